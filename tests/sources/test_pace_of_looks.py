"""Timing rules for a bed in the rounds, which is looked at and not waited for."""

import numpy as np
import pytest

from bci_server.sources.pace import Pace


@pytest.mark.parametrize("every", [0.02, 0.2])
@pytest.mark.parametrize(("n_samples", "true_rate"), [(1, 256), (32, 256), (128, 256), (16, 200)])
def test_a_reader_that_only_looks_now_and_then_judges_alike(every, n_samples, true_rate):
    looks = np.cumsum(every + np.random.default_rng(0).exponential(every / 20, round(30 / every)))
    counts = np.diff(looks * true_rate // n_samples, prepend=0) * n_samples
    pace, heard, limit, listening = Pace(256), 0.0, np.inf, None
    for now, count in zip(looks, counts, strict=True):
        pace.look(now, waits=False)
        listening = listening or now
        if count:
            assert now - heard < limit
            assert not pace.record(now, now - listening, count, 0)
            assert true_rate != 256 or not pace.problem
            heard, limit, listening = now, pace.silence_limit, None
    assert bool(pace.problem) == (true_rate != 256)
    assert bool(pace.note) == (n_samples == 128)
    assert limit < 1

"""The filter runs on a loop that scipy does not promise to keep."""

import numpy as np
import pytest
from scipy import signal

from bci_server.dsp import filters


@pytest.mark.parametrize("loop", [filters._in_place(), filters._through_sosfilt])
def test_either_loop_gives_exactly_what_sosfilt_does(monkeypatch, loop):
    monkeypatch.setattr(filters, "_in_place", lambda: loop)
    samples = np.random.default_rng(0).normal(4200, 10, (500, 3)).T
    given, band = samples.copy(), signal.butter(4, (1, 40), "band", fs=160, output="sos")
    expected, _ = signal.sosfilt(band, samples, zi=signal.sosfilt_zi(band)[:, None] * given[:, :1])
    causal = filters.CausalFilter(160, (1, 40))
    pieces = [causal(piece) for piece in np.split(samples, [1, 21, 300], axis=1)]
    assert np.array_equal(np.hstack(pieces), expected)
    assert np.array_equal(samples, given)

"""Timing rules on arrival times that the test chooses, which a real outlet cannot promise."""

import numpy as np
import pytest

from bci_server.core.deliveries import SILENCE_LIMIT
from bci_server.sources.lsl.stamps import GapFinder
from bci_server.sources.pace import Pace


def deliver(pace, times, n_samples):
    waits = np.diff(times, prepend=times[0] - 0.03)
    return [pace.record(t, wait, n_samples, 0) for t, wait in zip(times, waits, strict=True)]


@pytest.mark.parametrize("n_samples", [1, 9, 32, 128, 256])
@pytest.mark.parametrize("drift", [0.999, 1.001])
def test_steady_delivery_with_jitter_and_drift_is_healthy(n_samples, drift):
    times = np.arange(0, 60, drift * n_samples / 256)
    late = np.maximum.accumulate(times + np.random.default_rng(0).exponential(0.01, len(times)))
    pace = Pace(256)
    for arrived, waited in zip(late, np.diff(late, prepend=-1), strict=True):
        assert not pace.record(arrived, waited, n_samples, 0)
        assert not pace.problem
    assert pace.measured_rate == pytest.approx(256, rel=0.01)
    assert (pace.silence_limit == SILENCE_LIMIT) == (n_samples <= 32)


@pytest.mark.parametrize("true_rate", [200, 128, 512])
def test_a_wrong_rate_is_measured_before_the_first_window_is_full(true_rate):
    pace = Pace(256)
    deliver(pace, np.arange(0, 1.9, 8 / true_rate), 8)
    assert f"declares 256 Hz but delivers {true_rate} Hz" in pace.problem


@pytest.mark.parametrize("speed", [3, 30, 3000])
def test_a_backlog_is_stale_until_it_has_been_worked_off(speed):
    taken = np.arange(0, 20, 1 / 32)
    arrivals = np.where(taken < 5, taken, np.maximum(taken, 10 + (taken - 5) / speed))
    pace = Pace(256)
    stale = np.array(deliver(pace, arrivals, 8))
    assert stale[arrivals - taken > SILENCE_LIMIT].all()
    assert not stale[(taken < 5) | (taken > 15)].any()
    assert pace.silence_limit == SILENCE_LIMIT


def test_a_jump_of_the_stamps_is_a_gap_only_if_signal_failed_to_arrive():
    stamps = np.arange(600) / 256
    stamps[500:] += 2
    assert GapFinder(256)(stamps, 0.0, SILENCE_LIMIT) == {}
    assert GapFinder(256)(stamps, 2.0, SILENCE_LIMIT) == {500: 512}


def test_dropped_packets_are_counted_only_from_exact_stamps():
    stamps = np.delete(np.arange(600), range(500, 504)) / 256
    jitter = np.random.default_rng(0).normal(0, 0.002, len(stamps))
    assert GapFinder(256)(stamps, 0.0, SILENCE_LIMIT) == {500: 4}
    assert GapFinder(256)(stamps + jitter, 0.0, SILENCE_LIMIT) == {}

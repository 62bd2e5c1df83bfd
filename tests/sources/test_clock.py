"""What stamps say of a signal's age, over more time than a real outlet could be given."""

import numpy as np
import pytest

from bci_server.sources.lsl.clock import StampClock

START = 5000.0
SECONDS = np.arange(1, 32 * 60) / 32
JITTER = np.random.default_rng(0).exponential(0.003, len(SECONDS))


def follow(stamps, arrivals=SECONDS, clock=None):
    """The time given to each delivery, and the lag reported with it."""
    clock, seconds = clock or StampClock(), np.arange(1, len(stamps) + 1) / 32
    rows = zip(START + stamps, seconds, START + arrivals, strict=True)
    times, lags = np.array([(clock.local(*row) - START, clock.lag) for row in rows]).T
    return times, lags


@pytest.mark.parametrize("behind", [1.2, 3, 100])
def test_a_lasting_lag_is_reported_at_once_and_keeps_its_stamps(behind):
    times, lags = follow(SECONDS - behind, SECONDS + JITTER)
    assert lags == pytest.approx(behind, abs=0.03)
    assert times == pytest.approx(SECONDS - behind, abs=0.005)
    assert not follow(SECONDS - behind, clock=StampClock(use_stamps=False))[1].any()


@pytest.mark.parametrize("growth", [0.02, 0.05, 0.3])
def test_a_growing_lag_is_reported_soon_after_it_passes_a_second(growth):
    _, lags = follow(SECONDS, SECONDS * (1 + growth) + JITTER)
    assert not lags[SECONDS * growth < 0.95].any()
    assert lags[(SECONDS - 0.6) * growth > 1].all()


def test_a_relay_that_stalls_stays_late_until_it_has_caught_up():
    behind = np.interp(SECONDS, [10, 10.01, 30, 36], [0, 3, 3, 0])
    _, lags = follow(SECONDS, SECONDS + behind)
    assert lags[behind > 1].all() and not lags[behind < 0.7].any()


def test_a_relay_that_sends_its_buffer_again_is_late():
    _, lags = follow(SECONDS - 3 * (SECONDS > 10))
    assert lags[SECONDS > 10.6].all()


USELESS = {
    "unix time": SECONDS + 1.7e9,
    "from zero": SECONDS - START,
    "milliseconds": SECONDS * 1000,
    "frozen": 0 * SECONDS,
    "half speed": SECONDS / 2,
    "set back": SECONDS - 2 * (SECONDS > 10),
    "to and fro": SECONDS + 2 * np.choose((SECONDS // 3).astype(int) % 3, [0, 1, -1]),
    "back and fro": SECONDS - 2 * (SECONDS // 5 % 2),
    "random": SECONDS + np.random.default_rng(1).uniform(-2, 2, len(SECONDS)),
}


@pytest.mark.parametrize("case", USELESS)
def test_useless_stamps_give_way_to_the_time_of_arrival(case):
    times, lags = follow(USELESS[case], SECONDS + JITTER)
    assert not lags.any()
    assert times == pytest.approx(SECONDS, abs=1)


@pytest.mark.parametrize("slowness", [0.999, 1.001, 1.004])
def test_stamps_that_count_samples_are_kept_on_the_clock_of_the_markers(slowness):
    counted = np.arange(1, 32 * 1500) / 32
    taken, clock = counted * slowness, StampClock()
    times, lags = follow(counted, taken + np.resize(JITTER, len(taken)), clock)
    assert not lags.any()
    assert times == pytest.approx(taken, abs=0.03)
    for stamp in (taken[-1], counted[-1]):
        marked = clock.of_marker(START + stamp, START + taken[-1] + 0.002, same_sender=False)
        assert marked - START == pytest.approx(times[-1], abs=0.03)


@pytest.mark.parametrize("counted", [True, False])
def test_markers_stay_on_their_sample_when_an_amplifier_is_far_too_slow(counted):
    taken, clock = SECONDS[:900] * 1.02, StampClock()
    times, _ = follow(SECONDS[:900] if counted else taken, taken + JITTER[:900], clock)
    marked = clock.of_marker(START + taken[-1], START + taken[-1] + 0.002, same_sender=False)
    assert marked - START == pytest.approx(times[-1], abs=0.02)

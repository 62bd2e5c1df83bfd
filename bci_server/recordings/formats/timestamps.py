"""The rate and the gaps that a column of time stamps shows, through its jitter."""

from dataclasses import dataclass

import numpy as np

from bci_server.core.signal import Array

_USUAL_RATES = (100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 1000, 1024, 2000, 2048)
_JITTER_SECONDS = 0.1
_SETTLE_SECONDS = 2.0


@dataclass(frozen=True)
class Timing:
    rate: float
    lost: Array
    """For each sample but the first, how many are missing in front of it."""
    notes: tuple[str, ...]


def measure(times: Array) -> Timing | None:
    """None if the stamps do not advance."""
    if len(times) < 2 or not np.all(np.abs(times) < 1e19):
        return None
    steps = np.diff(times)
    lag = min(max(len(times) // 8, 1), 1024)
    period = float(np.median(times[lag:] - times[:-lag])) / lag
    if not period > 1e-9:
        return None
    lost = _exact_losses(steps)
    set_back = steps < -max(1.0, period)
    if lost is None:
        # Bursts bias the first guess at the period; the stretches between gaps give a better one.
        between = steps[(_lasting_losses(times, period) == 0) & ~set_back]
        lost = _lasting_losses(times, between.mean() if between.sum() > 1e-6 else period)
    unbroken = steps[(lost == 0) & ~set_back]
    if not unbroken.sum() > 1e-9:
        return None
    note = "The clock is set back in places; the samples are read in the file's order."
    return Timing(float(1 / unbroken.mean()), lost, (note,) if set_back.any() else ())


def nominal_rate(measured: float) -> float:
    """The rate that the amplifier was most likely set to."""
    usual = min(_USUAL_RATES, key=lambda rate: abs(rate - measured))
    if abs(usual - measured) < 0.004 * usual:
        return float(usual)
    return float(round(measured, 0 if abs(round(measured) - measured) < 2e-4 * measured else 3))


def _exact_losses(steps: Array) -> Array | None:
    """Stamps that sit on a grid show even one lost sample. None if they do not."""
    typical = float(np.median(steps))
    if not typical > 1e-9:
        return None
    single = steps[np.abs(steps - typical) < 0.4 * typical]
    periods = steps / (single.mean() if len(single) else typical)
    short = periods[np.abs(steps) < max(_JITTER_SECONDS, 2 * typical)]
    if np.any(np.abs(short - np.maximum(np.round(short), 1)) > 0.3):
        return None
    return np.maximum(np.round(periods) - 1, 0)


def _lasting_losses(times: Array, period: float) -> Array:
    """Late packets catch up; after a real loss, even the promptest samples stay late."""
    lateness = times - times[0] - np.arange(len(times)) * period
    least = max(_JITTER_SECONDS, period)
    span = max(1, round(_SETTLE_SECONDS / period))
    lost = np.zeros(len(times) - 1)
    last_gap = 0
    for after in (np.flatnonzero(np.diff(lateness) > least) + 1).tolist():
        before = lateness[max(last_gap, after - span) : after].min()
        delay = lateness[after : after + span].min() - before
        if delay > least:
            lost[after - 1] = np.round(delay / period)
            last_gap = after
    return lost

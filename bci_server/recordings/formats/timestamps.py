"""The rate and the gaps that a column of time stamps shows, through its jitter."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bci_server.core.signal import Array
from bci_server.recordings.formats.stray_stamps import usual_period

_USUAL_RATES = (100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 1000, 1024, 2000, 2048)
_JITTER_SECONDS = 0.1
_SETTLE_SECONDS = 2.0
_LONGEST_BURST = 0.3


@dataclass(frozen=True)
class Timing:
    rate: float
    lost: Array
    """For each sample but the first, how many are missing in front of it."""
    set_back: bool

    def notes_for(self, rate: float) -> list[str]:
        """What to tell the user about a signal that is read at this rate."""
        notes = []
        if abs(self.rate / rate - 1) > 0.02:
            notes.append(f"Read at {rate:g} Hz, though the time stamps give {self.rate:.1f} Hz.")
        if self.set_back:
            notes.append("The clock is set back in places; samples are read in the file's order.")
        return notes


def measure(times: Array) -> Timing | None:
    """None if the stamps do not advance."""
    if len(times) < 2 or not np.all(np.abs(times) < 1e19):
        return None
    steps = np.diff(times)
    period = usual_period(times)
    if not period > 1e-9:
        return None
    lost = _exact_losses(steps)
    set_back = steps < -max(1.0, period)
    if lost is None:
        # Bursts bias the first guess at the period; the stretches between gaps give a better one.
        better = _fitted_period(times, (_lasting_losses(times, period) > 0) | set_back)
        lost = _lasting_losses(times, better or period)
    fitted = _fitted_period(times, (lost > 0) | set_back)
    if fitted is None:
        return None
    return Timing(1 / fitted, lost, bool(set_back.any()))


def on_samples(stamps: Sequence[float] | Array, times: Array, seconds: Array) -> list[float]:
    """Each stamp goes to the sample that was taken with it, however the clock drifted."""
    stamps, times = np.asarray(stamps, dtype=float), np.maximum.accumulate(times)
    with np.errstate(invalid="ignore"):
        beyond = stamps - np.clip(stamps, times[0], times[-1])
        return np.round(np.interp(stamps, times, seconds) + beyond, 9).tolist()


def nominal_rate(measured: float) -> float:
    """The rate that the amplifier was most likely set to."""
    usual = min(_USUAL_RATES, key=lambda rate: abs(rate - measured))
    if abs(usual - measured) < 0.004 * usual:
        return float(usual)
    return float(round(measured, 0 if abs(round(measured) - measured) < 2e-4 * measured else 3))


def _fitted_period(times: Array, breaks: Array) -> float | None:
    """The one slope that best fits every stretch between breaks."""
    stretch = np.concatenate([[0], np.cumsum(breaks)])
    place, time = (
        values - (np.bincount(stretch, values) / np.bincount(stretch))[stretch]
        for values in (np.arange(len(times)), times - times[0])
    )
    period = float(place @ time / (place @ place)) if place.any() else 0.0
    return period if period > 1e-9 else None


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
    lost = np.maximum(np.round(periods) - 1, 0)
    return None if _are_bursts(lost, typical) else lost


def _are_bursts(lost: Array, period: float) -> bool:
    """Holes that come like clockwork, or outweigh the samples, are the pauses between packets."""
    holes = np.flatnonzero(lost)
    if len(holes) < 10:
        return False
    runs, sizes = np.diff(holes), lost[holes]
    if (np.median(runs) + np.median(sizes)) * period > _LONGEST_BURST:
        return False
    regular = min(np.mean(values == np.median(values)) for values in (runs, sizes)) > 0.8
    return bool(regular or np.median(sizes) > np.median(runs))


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

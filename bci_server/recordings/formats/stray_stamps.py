"""Time stamps that leave the clock and come back, which would otherwise pass for a long gap."""

from itertools import pairwise

import numpy as np

from bci_server.core.signal import Array

_JUMP_SECONDS = 1.0
_SHORT_SECONDS = 1.0
_FAR_SECONDS = 60.0
_LOOK_AHEAD = 64
_MOST_JUMPS = 5000


def without_strays(times: Array) -> tuple[Array, list[str]]:
    """The stamps with each stray one put where its neighbours place it, and a note if any was."""
    sound = np.abs(times) < 1e19
    if np.count_nonzero(sound) < 4:
        return times, []
    places = np.arange(len(times))
    period = usual_period(np.interp(places, places[sound], times[sound]))
    if not period > 1e-9:
        return times, []
    lateness = times - places * period
    sound[sound] = ~_strays(lateness[sound], period)
    if sound.all() or not sound.any():
        return times, []
    # Each follows the sound stamp before it, so that a true gap beside it stays whole.
    anchors = np.maximum.accumulate(np.where(sound, places, np.argmax(sound)))
    note = f"Time stamps that stray from the clock are ignored: {np.count_nonzero(~sound):,}."
    return times[anchors] + (places - anchors) * period, [note]


def usual_period(times: Array) -> float:
    lag = min(max(len(times) // 8, 1), 1024)
    return float(np.median(times[lag:] - times[:-lag])) / lag


def _strays(lateness: Array, period: float) -> Array:
    """True gaps only ever add lateness. A stretch that breaks that order is stray."""
    limit = max(_JUMP_SECONDS, 4 * period)
    stray = np.zeros(len(lateness), dtype=bool)
    jumps = np.flatnonzero(np.abs(np.diff(lateness)) > limit) + 1
    if not 0 < len(jumps) <= _MOST_JUMPS:
        return stray
    stretches = list(pairwise([0, *jumps.tolist(), len(lateness)]))
    before: float | None = None
    resume = 0
    for index, (start, stop) in enumerate(stretches):
        if start < resume:
            continue
        ahead = [first for first, _ in stretches[index + 1 : index + _LOOK_AHEAD]]
        level, after = lateness[start], lateness[ahead[0]] if ahead else None
        returns = (f for f in ahead if before is not None and abs(lateness[f] - before) < limit / 2)
        has_left = before is not None and abs(level - before) > limit
        if has_left and (resume := next(returns, 0)):
            stray[start:resume] = True
        elif _is_out_of_order(level, before, after, limit) and (
            stop - start < min(_SHORT_SECONDS / period, len(lateness) / 4)
        ):
            stray[start:stop] = True
        else:
            before = lateness[stop - 1]
    return stray


def _is_out_of_order(level: float, before: float | None, after: float | None, limit: float) -> bool:
    """At either end of the signal, a gap of over a minute is the less likely reading."""
    if before is None:
        return after is not None and not -limit < after - level < _FAR_SECONDS
    if after is None:
        return not -limit < level - before < _FAR_SECONDS
    return not before - limit < level < after + limit

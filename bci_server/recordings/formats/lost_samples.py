"""Samples that a device made up, or counted and never delivered."""

import re

import numpy as np

from bci_server.core.signal import Array

_VALID = re.compile(r"(eeg\W)?valid(ation)?([\s_]?indicator)?", re.I)
_MADE_UP = re.compile(r"(eeg\W)?interpolated", re.I)
_COUNTER = re.compile(r"(eeg\W)?((sample|pack(et|age))[\s_]?)?(counter|index|number|num)", re.I)
_LATEST_STAMP, _LONGEST_STALL = 8, 125
"""In samples: how far the clock may differ from the counter, and what it may lose unaided."""


def is_flag(label: str) -> bool:
    """Unicorn and Emotiv fill a radio loss themselves, and say so in a channel."""
    return bool(_VALID.fullmatch(label) or _MADE_UP.fullmatch(label))


def flagged(label: str, values: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return values < 0.5 if _VALID.fullmatch(label) else values > 0.5


def is_counter(label: str) -> bool:
    return bool(_COUNTER.fullmatch(label))


def counted_losses(counter: Array, timed: Array) -> Array:
    """For each sample but the first, how many are missing in front of it.

    The counter shows short losses exactly; only the clock shows those of a whole turn.
    """
    if len(counter) < 2 or not np.all((counter >= 0) & (counter == np.round(counter))):
        return timed
    if counter.max() >= 256:
        return _losses_without_turns(counter, timed)
    # The Ganglion counts to 200, and the Cyton with its Daisy board in twos.
    turn = 256 if counter.max() > 200 else counter.max() + 1
    steps = np.diff(counter) % turn
    usual = np.median(steps)
    if usual < 1 or np.mean(steps == usual) < 0.8:
        return timed
    lost, period = np.maximum(steps // usual - 1, 0), turn // usual
    counted = lost + period * np.maximum(np.round((timed - lost) / period), 0)
    # After a pause the counter starts afresh, or goes on as if there had been none.
    restarted = (counter[1:] <= usual) & (lost > 0) & (timed > 0)
    went_on = (timed > _LONGEST_STALL) & (np.abs(counted - timed) > _LATEST_STAMP)
    return np.where(restarted | went_on, timed, counted)


def _losses_without_turns(counter: Array, timed: Array) -> Array:
    steps = np.diff(counter)
    if timed.any() or np.mean(steps == 1) < 0.8 or np.any(steps < 0):
        return timed
    # A device that repeats a sample may repeat its count, and then catch up.
    return np.diff(np.maximum.accumulate(counter - np.arange(len(counter))))

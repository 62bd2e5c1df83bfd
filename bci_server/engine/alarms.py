"""From a stream of seizure probabilities to the start and end of a seizure."""

import math
from collections import deque

from bci_server.core.interruptions import Interruption, Memory, gap_of
from bci_server.decoding.recipe import Recipe, Sensitivity

ROUNDING = 1e-9
FALL = 2.0
"""Seconds of low windows that end an acknowledged alarm, so that the next rise sounds."""
SOUND_AGAIN = 120.0
"""Seconds after its acknowledgement at which a seizure that goes on is a new alarm."""


class AlarmPolicy:
    """Quick to raise and slow to clear, so that one seizure is one alarm."""

    def __init__(self, recipe: Recipe, sensitivity: Sensitivity = "normal") -> None:
        self._recipe, self._window = recipe, recipe.window.length
        self.set_sensitivity(sensitivity)
        self._recent: deque[tuple[float, float]] = deque()
        self._high = self._low = 0
        self._raised_at, self._judged_at = 0.0, math.inf
        self._acknowledged_at: float | None = None
        self.seizure: tuple[float, float] | None = None
        """While an alarm lasts, its onset and the confidence in it."""
        self.cut_short = False
        """The last alarm ended though its seizure was not seen to."""
        self.seen = False
        """True from an alarm until the signal has been calm for `clear_after`, whatever is
        acknowledged."""

    def set_sensitivity(self, sensitivity: Sensitivity) -> None:
        self._settings = settings = self._recipe.alarms.at(sensitivity)
        self._span, self._high_needed, self._low_needed, self._fall = (
            max(1, math.ceil(seconds / self._recipe.window.hop - ROUNDING))
            for seconds in (settings.average, settings.raise_after, settings.clear_after, FALL)
        )

    def acknowledge(self, t: float) -> None:
        if self.seizure:
            self._acknowledged_at = t

    def interrupt(self, cause: Interruption) -> None:
        if cause.forgets(Memory.SEIZURE) and self.seizure:
            self._end(cut_short=True)
        if cause.forgets(Memory.HIGH_WINDOWS):
            self._recent.clear()
            self._high = self._low = 0
        if cause is Interruption.NEW_SIGNAL:
            self.seen, self._judged_at = False, math.inf

    def update(self, t: float, probability: float) -> None:
        unseen, self._judged_at = t - self._judged_at - self._recipe.window.hop, t
        if unseen > self._window:
            had_seizure = self.seizure
            self.interrupt(gap_of(unseen - self._window + self._recipe.window.hop))
            if had_seizure and not self.seizure:
                return  # Its end is told before this window can count towards the next.
        self._recent.append((t, probability))
        while len(self._recent) >= self._span + self._high_needed:
            self._recent.popleft()
        levels = [level for _, level in self._recent][-self._span :]
        low = sum(levels) / len(levels) < min(self._settings.clear_below, self._settings.threshold)
        self._low = self._low + 1 if low else 0
        self.seen &= self._low < self._low_needed
        if self.seizure:
            self._watch_for_end(t, low)
        else:
            # Windows that are not there yet count as 0, or one alone could raise an alarm.
            self._watch_for_start(t, sum(levels) / self._span)

    def _watch_for_start(self, t: float, average: float) -> None:
        threshold = self._settings.threshold - ROUNDING
        self._high = self._high + 1 if average >= threshold else 0
        if self._high >= self._high_needed:
            first = next(end for end, level in self._recent if level >= threshold)
            levels = [level for end, level in self._recent if end >= first]
            onset, confidence = max(0.0, first - self._window), sum(levels) / len(levels)
            self.seizure, self._raised_at = (round(onset, 6), round(confidence, 6)), t
            self.seen, self._low = True, 0

    def _watch_for_end(self, t: float, low: bool) -> None:
        acknowledged = self._acknowledged_at
        if not self.seen or (acknowledged is not None and self._low >= self._fall):
            self._end(cut_short=False)
        elif t - self._raised_at >= self._settings.longest or (
            acknowledged is not None and t - acknowledged >= SOUND_AGAIN and not low
        ):
            self._end(cut_short=True)

    def _end(self, cut_short: bool) -> None:
        self.seizure, self.cut_short, self._acknowledged_at = None, cut_short, None
        self._recent.clear()
        self._high = 0

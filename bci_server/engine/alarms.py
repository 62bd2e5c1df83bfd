"""From a stream of seizure probabilities to the start and end of a seizure."""

import math
from collections import deque

from bci_server.decoding.recipe import Recipe, Sensitivity

ROUNDING = 1e-9
LONGEST_PAUSE = 10.0
"""Seconds without a window, beyond the one that must fill, across which windows are in a row."""


class AlarmPolicy:
    """Quick to raise and slow to clear, so that one seizure is one alarm."""

    def __init__(self, recipe: Recipe, sensitivity: Sensitivity = "normal") -> None:
        def windows(seconds: float) -> int:
            return max(1, math.ceil(seconds / recipe.window.hop - ROUNDING))

        self._recipe, self._window = recipe, recipe.window.length
        self.set_sensitivity(sensitivity)
        self._longest_step = self._window + recipe.window.hop + LONGEST_PAUSE
        self._span = windows(recipe.alarms.average)
        self._high_needed = windows(recipe.alarms.raise_after)
        self._low_needed = windows(recipe.alarms.clear_after)
        self._recent: deque[tuple[float, float]] = deque()
        self._high = self._low = 0
        self._raised_at = 0.0
        self.seizure: tuple[float, float] | None = None
        """While one lasts, its onset and the confidence in it."""

    def set_sensitivity(self, sensitivity: Sensitivity) -> None:
        self._settings = self._recipe.alarms.at(sensitivity)

    def update(self, t: float, probability: float) -> None:
        """A short gap only pauses the count, and a long one restarts it. Neither ends a seizure."""
        if self._recent and not 0 <= t - self._recent[-1][0] <= self._longest_step:
            self._restart()
        self._recent.append((t, probability))
        if len(self._recent) >= self._span + self._high_needed:
            self._recent.popleft()
        levels = [level for _, level in self._recent][-self._span :]
        if self.seizure:
            self._watch_for_end(t, sum(levels) / len(levels))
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

    def _watch_for_end(self, t: float, average: float) -> None:
        low = average < min(self._settings.clear_below, self._settings.threshold)
        self._low = self._low + 1 if low else 0
        if self._low >= self._low_needed or t - self._raised_at >= self._settings.longest:
            self.seizure = None
            self._restart()

    def _restart(self) -> None:
        self._recent.clear()
        self._high = self._low = 0

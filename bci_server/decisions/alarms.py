"""From a stream of seizure probabilities to the start and end of a seizure."""

import math

from bci_server.decoding.recipe import Recipe


class AlarmPolicy:
    """Quick to raise and slow to clear, so that one seizure is one alarm."""

    def __init__(self, recipe: Recipe) -> None:
        self._threshold = recipe.alarms.threshold
        self._window = recipe.window.length
        self._high_needed = math.ceil(recipe.alarms.raise_after / recipe.window.hop)
        self._low_needed = math.ceil(recipe.alarms.clear_after / recipe.window.hop)
        self._high: list[tuple[float, float]] = []
        self._low = 0
        self.seizure: tuple[float, float] | None = None
        """While one lasts, its onset and the confidence in it."""

    def interrupt(self) -> None:
        """Windows on either side of a gap are not in a row. A gap ends no seizure."""
        self._high.clear()

    def update(self, t: float, probability: float) -> None:
        high = probability >= self._threshold
        if self.seizure:
            self._low = 0 if high else self._low + 1
            if self._low >= self._low_needed:
                self.seizure = None
            return
        self._high = [*self._high, (t, probability)] if high else []
        if len(self._high) >= self._high_needed:
            onset = max(0.0, self._high[0][0] - self._window)
            confidence = sum(level for _, level in self._high) / len(self._high)
            self.seizure, self._high, self._low = (round(onset, 6), round(confidence, 6)), [], 0

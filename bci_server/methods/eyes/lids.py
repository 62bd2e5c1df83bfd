"""Whether the eyes are held closed, from one value a hop of an electrode on each side.

Once slow signal is filtered out, closing the eyes gives a lobe of about 0.3 s and opening them an
opposite one. In an ordinary blink the second follows the first at once. In a long blink a quiet
stretch lies between them.
"""

import math
from collections import deque
from dataclasses import dataclass
from statistics import median

# Seconds.
HOP = 0.04
"""Between values, as in the blink recipe."""
DECAY = 0.12
"""The time constant of the high-pass filter that makes other signal look like a Muse's."""
BASELINE = 3.0
"""The stretch whose median is the level of still eyes."""
BEFORE = 0.6
"""The stretch before a peak in which an opposite lobe may explain it."""
RISE = 0.2
"""From the lids' first movement to the lobe's peak, with the delay of the filters."""
HELD_AFTER = 0.24
"""From the peak until an ordinary blink has shown its opposite lobe."""
HELD_FOR = 4.0
"""After this, eyes that have not been seen to open no longer count as closed."""
PRESS = 0.2

OVER_NOISE = 5.0
"""A closing lobe is at least this many times the median size of the signal."""

# Shares of the closing lobe's peak.
SIDES_APART = 0.35
"""Half the difference of the sides. More is a sideways glance, or one electrode that moved."""
LOOKED_DOWN, REBOUND = 0.5, 1.5
"""An opposite lobe just before: a downward glance that now ends or, after a blink, its filter."""
REOPENED = 0.25
"""The opposite lobe of an ordinary blink."""
TAIL, FADED = 0.21, 0.5
"""The least mean after the peak, which a quick glance lacks, and the most that is then left."""
QUIET = 0.4
OPENING, LARGEST_OPENING = 0.5, 2.0


def _hops(seconds: float) -> int:
    return round(seconds / HOP)


@dataclass
class Closing:
    size: float
    """Microvolts at the lobe's peak."""
    noise: float
    """The median size of the signal before it."""
    age: int = 0
    """Hops since the peak."""
    tail: float = 0.0
    quiet: bool = True
    length: float | None = None
    """Seconds for which the eyes were closed, once they have opened with a press."""


class Lids:
    """Takes values on which closing is positive."""

    def __init__(self, size: float, shortest: float, longest: float, has_slow_signal: bool) -> None:
        self._size, self._shortest, self._longest = size, shortest, longest
        self._has_slow_signal = has_slow_signal
        self.interrupt()

    def interrupt(self) -> None:
        self._sides = (_Side(self._has_slow_signal), _Side(self._has_slow_signal))
        self._sizes = deque[float](maxlen=_hops(BASELINE))
        self._past = deque[float]([0.0, 0.0], maxlen=_hops(BEFORE))
        self._apart = 0.0
        self._since_opening = math.inf
        self._candidate: Closing | None = None
        self.closing: Closing | None = None
        """The closing that is being held, or is giving its press."""

    @property
    def closed_for(self) -> float | None:
        return None if self.closing is None else round(self.closing.age * HOP + RISE, 6)

    @property
    def pressed(self) -> bool:
        return self.closing is not None and self.closing.length is not None

    def update(self, left: float, right: float) -> None:
        left, right = self._sides[0](left), self._sides[1](right)
        value = (left + right) / 2
        self._since_opening += HOP
        if self.closing:
            self._follow_closing(self.closing, value)
        if self._was_closing_peak(value):
            self._candidate = Closing(self._past[-1], median(self._sizes))
        if self._candidate:
            self._follow_candidate(self._candidate, value)
        self._past.append(value)
        self._sizes.append(abs(value))
        self._apart = abs(left - right) / 2

    def _was_closing_peak(self, value: float) -> bool:
        peak = self._past[-1]
        if not self._past[-2] <= peak > max(value, self._size):
            return False
        deepest = REBOUND if self._since_opening < BEFORE + HELD_AFTER else LOOKED_DOWN
        return (
            (self._candidate is None or peak > self._candidate.size)
            and self._apart < SIDES_APART * peak
            and -min(self._past) < deepest * peak
            and peak > OVER_NOISE * median(self._sizes)
        )

    def _follow_candidate(self, candidate: Closing, value: float) -> None:
        candidate.age += 1
        candidate.tail += max(value, 0.0) / candidate.size / _hops(HELD_AFTER)
        if value < -REOPENED * candidate.size:
            self._candidate, self._since_opening = None, 0.0
            if not self.pressed:
                self.closing = None
        elif candidate.age == _hops(HELD_AFTER):
            self._candidate = None
            if candidate.tail > TAIL and value < FADED * candidate.size:
                self.closing = candidate

    def _follow_closing(self, closing: Closing, value: float) -> None:
        length, trough = round(closing.age * HOP, 6), -self._past[-1]
        closing.age += 1
        if closing.length is not None:
            if closing.age > _hops(closing.length + PRESS):
                self.closing = None
                # A press is no noise, or a few in a row would hide the next, and the brake.
                for back in range(1, 1 + min(len(self._sizes), closing.age + _hops(RISE))):
                    self._sizes[-back] = min(self._sizes[-back], closing.noise)
        elif trough > OPENING * closing.size and value > -trough:
            self._since_opening = 0.0
            if (
                closing.quiet
                and self._shortest <= length <= self._longest
                and trough < LARGEST_OPENING * closing.size
                and self._apart < SIDES_APART * trough
            ):
                closing.length = length
            else:
                self.closing = None
        elif length >= HELD_FOR:
            self.closing = None
        elif length > HELD_AFTER and value > QUIET * closing.size:
            closing.quiet = False


class _Side:
    """One electrode without its slow signal, its offset and its drift."""

    def __init__(self, has_slow_signal: bool) -> None:
        self._has_slow_signal = has_slow_signal
        self._slow: float | None = None
        self._recent = deque[float](maxlen=_hops(BASELINE))

    def __call__(self, value: float) -> float:
        if self._has_slow_signal:
            before = value if self._slow is None else self._slow
            self._slow = value + (before - value) * math.exp(-HOP / DECAY)
            value -= (before + self._slow) / 2
        self._recent.append(value)
        return value - median(self._recent)

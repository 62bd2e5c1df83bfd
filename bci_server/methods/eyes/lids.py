"""Whether the eyes are held closed, from one value a hop of an electrode on each side.

Once slow signal is filtered out, closing the eyes gives a lobe of about 0.3 s and opening them an
opposite one. In an ordinary blink the second follows the first at once. In a long blink a quiet
stretch lies between them.
"""

import math
from collections import deque
from dataclasses import dataclass
from statistics import median

HOP = 0.04
"""Seconds between values, as in the blink recipe."""
DECAY = 0.1
"""The time constant of a Muse's own high-pass filter, which other signal is given here."""
BASELINE = 3.0
"""Seconds whose median is the level of still eyes."""
RISE = 0.2
"""Seconds from the lids' first movement to the lobe's peak, with the delay of the filters."""
HELD_AFTER = 0.2
"""Seconds from the peak by which an ordinary blink has shown its opposite lobe."""
HELD_FOR = 4.0
"""Seconds after which eyes that have not been seen to open no longer count as closed."""
PRESS = 0.2
"""Seconds for which a press is given."""
OVER_NOISE = 5.0
"""A closing lobe is this many times the median size of the signal."""
# Shares of the closing lobe's peak.
UNLIKE = 0.35
REOPENED = 0.2
FADED = 0.6
QUIET = 0.4
OPENING = 0.5
LARGEST_OPENING = 2.0


@dataclass
class Closing:
    size: float
    """Microvolts at the lobe's peak."""
    peak_at: float
    held: bool = False
    quiet: bool = True
    opened_at: float | None = None

    @property
    def length(self) -> float | None:
        """Seconds for which the eyes were closed, if they have opened."""
        return None if self.opened_at is None else self.opened_at - self.peak_at


class Lids:
    """Takes values on which closing is positive."""

    def __init__(self, size: float, shortest: float, longest: float, filtered: bool) -> None:
        self._size, self._shortest, self._longest = size, shortest, longest
        self._kept = 0.0 if filtered else math.exp(-HOP / DECAY)
        self._hops = 0
        self.interrupt()

    def interrupt(self) -> None:
        self._slow: tuple[float, float] | None = None
        self._recent = [deque[float](maxlen=round(BASELINE / HOP)) for _ in range(2)]
        self._sizes = deque[float](maxlen=round(BASELINE / HOP))
        self._before = self._last = self._last_apart = 0.0
        self._candidate: Closing | None = None
        self.closing: Closing | None = None
        """The closing that is being held, or is giving its press."""

    @property
    def closed_for(self) -> float | None:
        return self.closing and round(self._hops * HOP - self.closing.peak_at + RISE, 6)

    @property
    def pressed(self) -> bool:
        return self.closing is not None and self.closing.opened_at is not None

    def update(self, left: float, right: float) -> None:
        left, right = self._lobes(left, right)
        both, apart = (left + right) / 2, abs(left - right) / 2
        self._hops += 1
        now = self._hops * HOP
        self._follow_closing(now, both)
        self._follow_candidate(now, both)
        self._before, self._last, self._last_apart = self._last, both, apart
        self._sizes.append(abs(both))

    def _lobes(self, left: float, right: float) -> tuple[float, float]:
        if kept := self._kept:
            slow = self._slow or (left, right)
            self._slow = (left + kept * (slow[0] - left), right + kept * (slow[1] - right))
            left, right = (
                left - (slow[0] + self._slow[0]) / 2,
                right - (slow[1] + self._slow[1]) / 2,
            )
        self._recent[0].append(left)
        self._recent[1].append(right)
        return left - median(self._recent[0]), right - median(self._recent[1])

    def _follow_candidate(self, now: float, both: float) -> None:
        peak, candidate = self._last, self._candidate
        if (
            self._before <= peak > both
            and peak > max(self._size, candidate.size if candidate else 0)
            and self._last_apart < UNLIKE * peak
            and peak > OVER_NOISE * median(self._sizes)
        ):
            candidate = self._candidate = Closing(peak, now - HOP)
        if candidate is None:
            return
        if both < -REOPENED * candidate.size:
            self._candidate = None
            if not self.pressed:
                self.closing = None
        elif now - candidate.peak_at > HELD_AFTER - HOP / 2:
            self._candidate = None
            if both < FADED * candidate.size:
                self.closing = candidate

    def _follow_closing(self, now: float, both: float) -> None:
        if (closing := self.closing) is None:
            return
        age, trough = now - closing.peak_at, -self._last
        if closing.opened_at is not None:
            if now - closing.opened_at > PRESS + HOP / 2:
                self.closing = None
        elif trough > OPENING * closing.size and both > self._last:
            is_press = (
                closing.quiet
                and self._shortest <= age - HOP <= self._longest
                and trough < LARGEST_OPENING * closing.size
                and self._last_apart < UNLIKE * trough
            )
            closing.opened_at = now - HOP
            self.closing = closing if is_press else None
        elif age > HELD_FOR:
            self.closing = None
        elif age > 0.3 and both > QUIET * closing.size:
            closing.quiet = False

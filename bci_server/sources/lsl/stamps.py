"""Finding lost samples from time stamps that may be jittery, bunched, or on another clock."""

from collections.abc import Sequence

EXACT_WITHIN = 2e-5
"""Seconds. Stamps this even come from a sample counter, and so reveal each dropped packet."""


class GapFinder:
    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._last: float | None = None
        self._exact_run = 0

    def __call__(
        self, stamps: Sequence[float], shortfall: float, silence_limit: float
    ) -> dict[int, int]:
        """How many samples are missing before each index at which some are.

        A long jump is a gap only if that much signal also failed to arrive; else the clock moved.
        """
        period = 1 / self._rate
        last = stamps[0] - period if self._last is None else self._last
        self._last = stamps[-1]
        gaps, previous = {}, 0
        # For the few samples of a chunk, a loop is quicker than numpy.
        for index, stamp in enumerate(stamps):
            jump, last = stamp - period - last, stamp
            if -EXACT_WITHIN <= jump <= EXACT_WITHIN:
                continue
            count = round(jump * self._rate)
            self._exact_run += index - previous
            previous = index
            counted = abs(jump - count * period) <= EXACT_WITHIN
            dropped = 0 < jump <= silence_limit and counted and self._exact_run >= self._rate
            if dropped or (jump > silence_limit and shortfall > jump / 2):
                gaps[index] = count
            if not (counted and index in gaps):
                self._exact_run = 0
        self._exact_run += len(stamps) - previous
        return gaps

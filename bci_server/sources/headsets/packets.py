"""Lost samples, from a board's packet counter."""

import math
import statistics

import numpy as np

from bci_server.core.deliveries import SILENCE_LIMIT
from bci_server.core.signal import Array

LEARNT_FROM = 12
BURST = 0.6
"""Seconds for which a USB dongle may hold packets back, so that their stamps bunch."""


class PacketCounter:
    """BrainFlow does not say how a counter counts, so that is learnt from its first values.

    A Cyton counts samples and wraps at 256, a Daisy counts in twos, and a Muse once in 12 samples.
    """

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._last: Array | None = None
        self._lowest, self._highest = math.inf, -math.inf
        self._position = 0
        self._changes: list[tuple[int, float]] = []
        self._step, self._samples_a_step = 0.0, 1

    def __call__(self, counts: Array, stamps: Array) -> dict[int, int]:
        """How many samples are missing before each index at which some are."""
        both = np.stack([counts, stamps])
        steps, pauses = np.diff(both, prepend=both[:, :1] if self._last is None else self._last)
        self._last = both[:, -1:]
        self._lowest = min(self._lowest, counts.min())
        self._highest = max(self._highest, counts.max())
        if not self._step:
            self._learn(steps)
        if not self._step:
            return {}
        odd = np.flatnonzero((steps != 0) & (steps != self._step) & np.isfinite(steps + pauses))
        gaps = {index: self._missing(steps[index], pauses[index]) for index in odd.tolist()}
        return {index: count for index, count in gaps.items() if count > 0}

    def _learn(self, steps: Array) -> None:
        changed = np.flatnonzero(steps > 0).tolist()
        self._changes += [(self._position + index, steps[index]) for index in changed]
        self._position += len(steps)
        if len(self._changes) >= LEARNT_FROM:
            positions, sizes = zip(*self._changes, strict=True)
            self._step = statistics.mode(sizes)
            self._samples_a_step = statistics.mode(np.diff(positions).tolist())

    def _missing(self, step: float, pause: float) -> int:
        cycle = self._highest - self._lowest + self._step
        a_count = self._samples_a_step / self._step / self._rate
        seconds = (step + (cycle if step < 0 else 0) - self._step) * a_count
        if seconds > pause + BURST:
            # The counter began again, so only the clock can tell.
            seconds = pause if pause > SILENCE_LIMIT else 0.0
        elif pause > seconds + BURST:
            seconds += cycle * a_count * round((pause - seconds) / (cycle * a_count))
        return round(seconds * self._rate)

"""Lost samples, from a board's packet counter and from when its samples reach us.

BrainFlow's time stamps are of no use here: some are in milliseconds, some come from the headset's
own clock, and a Muse's are spread evenly over a dropout.
"""

import math
import statistics
from collections import deque

import numpy as np

from bci_server.core.deliveries import SILENCE_LIMIT
from bci_server.core.signal import Array

LEARNT_FROM = 12
BURST = 0.6
"""Seconds for which a USB dongle may hold packets back."""
LONGEST_DROPOUT = 3.5
"""Seconds. After a longer silence the board is connected afresh."""
REMEMBERED = 5.0
"""Seconds of signal whose promptest arrival shows when samples are due."""
SHORT_CYCLE = 256


class PacketCounter:
    """BrainFlow does not say how a counter counts, so that is learnt from its first values.

    A Cyton counts samples and wraps at 256, a Daisy counts in twos, a Crown wraps at 32, and a
    Muse counts once in 12 samples.
    """

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._last: Array | None = None
        self._lowest, self._highest, self._has_wrapped = math.inf, -math.inf, False
        self._position = 0
        self._changes: list[tuple[int, float]] = []
        self._step, self._samples_a_step = 0.0, 1
        self._lags: deque[tuple[int, float]] = deque()

    def __call__(self, counts: Array, arrivals: Array) -> dict[int, int]:
        """How many samples are missing before each index at which some are."""
        both = np.stack([np.nan_to_num(counts, posinf=0, neginf=0), arrivals])
        steps, pauses = np.diff(both, prepend=both[:, :1] if self._last is None else self._last)
        self._last = both[:, -1:]
        self._lowest = min(self._lowest, both[0].min())
        self._highest = max(self._highest, both[0].max())
        self._has_wrapped |= bool((steps < 0).any())
        if not self._step:
            self._learn(steps)
        self._position += len(counts)
        lag = arrivals[-1] - self._position / self._rate
        overdue = lag - self._lags[0][1] if self._lags else 0.0
        seconds = self._counted(steps, overdue) if self._step else {}
        self._add_uncounted(seconds, pauses, overdue - sum(seconds.values()))
        gaps = {i: count for i in sorted(seconds) if (count := round(seconds[i] * self._rate)) > 0}
        self._position += sum(gaps.values())
        self._remember(arrivals[-1] - self._position / self._rate)
        return gaps

    def _learn(self, steps: Array) -> None:
        changed = np.flatnonzero(steps > 0).tolist()
        self._changes += [(self._position + index, steps[index]) for index in changed]
        if len(self._changes) >= LEARNT_FROM:
            positions, sizes = zip(*self._changes, strict=True)
            self._step = statistics.mode(sizes)
            self._samples_a_step = statistics.mode(np.diff(positions).tolist())

    @property
    def _cycle(self) -> float:
        """In counts. A long counter may wrap within a dropout, so its top need not be seen."""
        if not self._has_wrapped:
            return math.inf
        if self._highest > SHORT_CYCLE:
            return 2.0 ** math.ceil(math.log2(self._highest + 1))
        return self._highest - self._lowest + self._step

    def _seconds(self, counts: float) -> float:
        return counts / self._step * self._samples_a_step / self._rate

    def _counted(self, steps: Array, overdue: float) -> dict[int, float]:
        """The seconds that the counter skips at each index."""
        skipped, cycle = {}, self._cycle
        # A short counter has odd values of its own, such as a Ganglion's 0 once a second.
        credible = max(overdue + BURST, LONGEST_DROPOUT if cycle > SHORT_CYCLE else 0.0)
        for index in np.flatnonzero((steps != 0) & (steps != self._step)).tolist():
            seconds = self._seconds(steps[index] + (cycle if steps[index] < 0 else 0) - self._step)
            if seconds > credible:
                # The counter began again, so only the clock can tell.
                seconds = overdue if overdue > SILENCE_LIMIT else 0.0
            if seconds > 0:
                skipped[index] = seconds
                overdue -= seconds
        return skipped

    def _add_uncounted(self, seconds: dict[int, float], pauses: Array, overdue: float) -> None:
        """A counter cannot show a loss of whole cycles, and some boards have no counter."""
        cycle = self._seconds(self._cycle) if self._step else 1 / self._rate
        if seconds:
            index, is_lost = max(seconds, key=seconds.__getitem__), overdue > min(BURST, cycle / 2)
        else:
            index, is_lost = int(pauses.argmax()), min(overdue, pauses.max()) > BURST
        if is_lost and cycle < math.inf:
            seconds[index] = seconds.get(index, 0.0) + cycle * round(overdue / cycle)

    def _remember(self, lag: float) -> None:
        """The first of `_lags` is the least of late."""
        while self._lags and self._lags[-1][1] >= lag:
            self._lags.pop()
        self._lags.append((self._position, lag))
        while self._lags[0][0] < self._position - REMEMBERED * self._rate:
            self._lags.popleft()

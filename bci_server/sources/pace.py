"""How a stream keeps time, judged by when its samples arrive and not by their stamps."""

import math
import statistics
from collections import deque
from dataclasses import dataclass

from bci_server.core.deliveries import SILENCE_LIMIT

TOGETHER = 0.05
"""Samples that arrive within this many seconds belong to one burst."""
LONGEST_BURST = 1.1
BURSTS_REMEMBERED = 5
STEADY_FOR = 1.0
"""Seconds of even delivery that show a backlog has been worked off."""
RATE_SECONDS = 6.0
RATE_MEASURED_AFTER = 1.5
RATE_TOLERANCE = 0.08
RATE_RECOVERY = 0.04
RATE_MEASURED_EVERY = 0.25
LONGEST_LOOK = 0.25
"""Seconds between looks. A reader that is away for longer is late."""


@dataclass
class _Burst:
    began: float
    waited: float
    seconds: float = 0.0
    arrived: float = 0.0
    lag: float = 0.0
    """Arrival time less all the signal so far. Constant while a stream keeps up."""


class Pace:
    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._delivered = 0.0
        self._bursts: deque[_Burst] = deque()
        self._sizes: deque[float] = deque(maxlen=BURSTS_REMEMBERED)
        self._steady_since = 0.0
        self._late_until = 0.0
        self._wrong_rate: float | None = None
        self._measure_at = -math.inf
        self._looked_at = -math.inf
        self._blind = 0.0
        """Seconds for which samples may lie unseen, where the reader looks and does not wait."""
        self._highest_lags: deque[_Burst] = deque()
        self.burst = 0.0
        self.measured_rate: float | None = None

    @property
    def longest_pause(self) -> float:
        """Seconds that may pass between arrivals."""
        return max(SILENCE_LIMIT, 1.5 * self.burst + TOGETHER)

    @property
    def silence_limit(self) -> float:
        """Seconds that may pass between the reader's seeing them."""
        return max(self.longest_pause, SILENCE_LIMIT + 1.5 * self._blind) + self._blind / 2

    @property
    def note(self) -> str:
        if self.longest_pause <= SILENCE_LIMIT + 1.5 * self._blind:
            return ""
        return (
            f"It comes in bursts about {self.burst:.1g} s apart, "
            "so the silence limit is stretched to fit them."
        )

    @property
    def problem(self) -> str:
        if self._wrong_rate is None:
            return ""
        return (
            f"The stream declares {self._rate:g} Hz but delivers {self._wrong_rate:.0f} Hz; "
            "check the link to the amplifier, or give the true rate with --rate."
        )

    def look(self, now: float, waits: bool) -> None:
        """The reader asks for samples. Unless it `waits`, it sees only those that are there."""
        if waits:
            self._looked_at, self._blind = -math.inf, 0.0
        else:
            self._blind = max(min(now - self._looked_at, LONGEST_LOOK), 0.95 * self._blind)
            self._looked_at = now

    def shortfall(self, arrived: float, n_samples: int) -> float:
        """Seconds of signal that should have come by now and have not, these samples counted."""
        if not self._bursts:
            return 0.0
        return arrived - self._delivered - n_samples / self._rate - self._bursts[-1].lag

    def record(self, arrived: float, waited: float, n_samples: int, missing: int) -> bool:
        """Note an arrival after `waited` seconds of listening. True if it may be old signal."""
        seconds = n_samples / self._rate
        self._delivered += seconds + missing / self._rate
        lag = arrived - self._delivered
        previous = self._bursts[-1] if self._bursts else None
        if previous is None or arrived - previous.began > TOGETHER:
            self._close_burst()
            self._bursts.append(_Burst(arrived, waited if previous else LONGEST_BURST, lag=lag))
        burst = self._bursts[-1]
        burst.seconds += seconds
        burst.arrived, burst.lag = arrived, lag
        if not self._sizes:
            self.burst = min(burst.seconds, LONGEST_BURST)

        limit = self.silence_limit
        uneven = previous is not None and previous is not burst and abs(lag - previous.lag) > limit
        if uneven or burst.seconds > limit:
            self._late_until = arrived + STEADY_FOR
        if uneven:
            self._steady_since = arrived + TOGETHER
        return arrived < self._late_until

    def _close_burst(self) -> None:
        if not self._bursts:
            return
        last = self._bursts[-1]
        # What piled up while we were busy is a backlog, and no reason to be more patient.
        self._sizes.append(min(last.seconds, last.waited + self._blind + TOGETHER, LONGEST_BURST))
        size = statistics.median_low(self._sizes)
        if abs(size - self.burst) > 0.15 * self.burst:
            self.burst = size
        while self._bursts[0].arrived < last.arrived - RATE_SECONDS:
            self._bursts.popleft()
        self._watch_catching_up(last)
        if last.arrived >= self._measure_at:
            self._measure_rate([b for b in self._bursts if b.began >= self._steady_since])

    def _watch_catching_up(self, last: _Burst) -> None:
        highest = self._highest_lags
        while highest and highest[-1].lag <= last.lag:
            highest.pop()
        highest.append(last)
        while highest[0].arrived <= last.arrived - STEADY_FOR:
            highest.popleft()
        if highest[0].lag - last.lag > self.silence_limit:
            self._late_until = max(self._late_until, last.arrived + STEADY_FOR / 2)

    def _measure_rate(self, bursts: list[_Burst]) -> None:
        third = len(bursts) // 3
        if not third or bursts[-1].arrived - bursts[0].arrived < RATE_MEASURED_AFTER:
            return
        self._measure_at = bursts[-1].arrived + RATE_MEASURED_EVERY
        # Delay only ever adds to the lag, so the promptest arrivals are the truest.
        first, last = (min(part, key=lambda b: b.lag) for part in (bursts[:third], bursts[-third:]))
        apart = last.arrived - first.arrived
        share = 1 - (last.lag - first.lag) / apart
        self.measured_rate = self._rate * share
        tolerance = RATE_RECOVERY if self._wrong_rate else RATE_TOLERANCE
        if abs(share - 1) <= tolerance + self._blind / apart:
            self._wrong_rate = None
        elif not self._wrong_rate or abs(self.measured_rate - self._wrong_rate) > max(
            1.5, 0.01 * self._rate
        ):
            self._wrong_rate = self.measured_rate

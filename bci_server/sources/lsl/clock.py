"""When a stream's samples were taken, and how old they are, as far as its stamps can tell."""

import math
from collections import deque

from bci_server.core.deliveries import SILENCE_LIMIT
from bci_server.sources.lsl.stamps import EXACT_WITHIN

AHEAD = 0.05
"""Seconds by which a true stamp may lie in the future."""
MOST_LAG = 1.0
OLDEST = 360.0
"""LSL buffers no more than this by default, so older stamps are on some other clock."""
LASTING = 0.5
RECOVERED = 0.8
STEP_SECONDS = 2.0
LARGEST_STEP = 2.5
"""Stamps that fall back further may be a relay that sends its buffer again."""
DRIFT_SECONDS = 2.0
MOST_DRIFT = 0.005
"""Faster drift counts as lag, since a relay that falls behind looks just the same."""
LEAST_SLIP = 0.02


class StampClock:
    """Puts stamps on this machine's clock, by arrival where they are plainly not on LSL's."""

    def __init__(self, use_stamps: bool = True) -> None:
        self.offset = 0.0
        """What is added to a stamp, once LSL has corrected it."""
        self.lag = 0.0
        """How old the signal is when it arrives, or 0 unless it has been too old for a while."""
        self._use_stamps = use_stamps
        self._trusted: bool | None = None
        self._drift = _Drift()
        self._slip = 0.0
        """Drift beyond what `offset` makes up for. It still must not displace markers."""
        self._origins = _Highest(STEP_SECONDS)
        self._freshness = _Highest(LASTING)

    @property
    def problem(self) -> str:
        if not self.lag:
            return ""
        return (
            f"The signal is {self.lag:.1f} s old when it arrives; restart the program or relay "
            "that sends it or, if only its time stamps are wrong, give --ignore-stamps."
        )

    def local(
        self,
        stamp: float,
        seconds: float,
        now: float,
        stale: bool = False,
        silence_limit: float = SILENCE_LIMIT,
    ) -> float:
        """When the sample with this stamp was taken. It ends `seconds` of signal."""
        origin = stamp - seconds
        self._drift.follow(origin, now - stamp, now)
        age = now - stamp - self._drift.seconds
        # Signal cannot grow old without a pause, so stamps that lose on the samples are wrong.
        fallen = self._origins.add(now, origin) - origin
        has_fallen = fallen > 2 * silence_limit
        most_lag = MOST_LAG + silence_limit - SILENCE_LIMIT
        if not (self._use_stamps and age >= -AHEAD):
            self._trusted = False
        elif has_fallen:
            self._trusted = self._trusted and fallen > LARGEST_STEP and age <= OLDEST
        elif age <= most_lag or self._trusted is None:
            self._trusted = age <= OLDEST

        lasting = -self._freshness.add(now, -age if self._trusted else 0.0)
        if lasting <= most_lag * (RECOVERED if self.lag else 1):
            self.lag = 0.0
        elif abs(lasting - self.lag) > 0.1 * self.lag:
            self.lag = lasting
        if not stale:
            slip = lasting - self._drift.first_age
            self._slip = slip if self._trusted and not self.lag and abs(slip) > LEAST_SLIP else 0.0
        if self._trusted:
            self.offset = self._drift.seconds
        elif not stale or stamp + self.offset > now:
            self.offset = now - stamp
        return stamp + self.offset

    def of_marker(self, stamp: float, arrived: float, same_sender: bool) -> float:
        """A marker is stamped on the signal's clock, on LSL's, or on neither."""
        shared = stamp + self.offset + self._slip
        times = [shared] if same_sender else [stamp, shared]
        nearest = min(times, key=lambda time: abs(arrived - time))
        oldest = OLDEST if self._trusted else MOST_LAG
        return (nearest if -MOST_LAG <= arrived - nearest <= oldest else arrived) - self._slip


class _Highest:
    """The highest value of the last few seconds."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._values: deque[tuple[float, float]] = deque()

    def add(self, now: float, value: float) -> float:
        while self._values and not self._values[-1][1] > value:
            self._values.pop()
        self._values.append((now, value))
        while self._values[0][0] < now - self._seconds:
            self._values.popleft()
        return self._values[0][1]


class _Drift:
    """Stamps that count samples at the declared rate part from the clock as the crystal does."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self.first_age = math.nan
        """How old the promptest samples were when the counting began. NaN without counting."""
        self._origin = self._began = self._previous = math.nan
        self._promptest = math.inf

    def follow(self, origin: float, age: float, now: float) -> None:
        if not abs(origin - self._origin) <= EXACT_WITHIN:
            self._origin, self._began, self.first_age = origin, now, math.nan
            self._previous, self._promptest = math.nan, math.inf
        self._promptest = min(self._promptest, age)
        if now - self._began >= DRIFT_SECONDS:
            if math.isnan(self.first_age):
                self.first_age = self._promptest - self.seconds
            change = self._promptest - self._previous
            if abs(change) <= MOST_DRIFT * (now - self._began):
                self.seconds += change
            self._began, self._previous, self._promptest = now, self._promptest, math.inf

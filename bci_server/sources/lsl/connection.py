"""One open EEG stream, from its first sample until it is lost."""

import contextlib
import math
import time
from itertools import pairwise

from bci_server.core.overrides import Overrides
from bci_server.core.signal import Chunk
from bci_server.sources.lsl.layout import read_layout
from bci_server.sources.lsl.library import LslTimeoutError, pylsl
from bci_server.sources.lsl.pace import Pace
from bci_server.sources.lsl.stamps import GapFinder, StampClock
from bci_server.sources.source import Signal

OPEN_TIMEOUT = 3.0
PULL_TIMEOUT = 0.2
GATHER_SECONDS = 0.02
"""A trickle of single samples is gathered for this long, unless fewer complete a hop."""
BACKLOG_SECONDS = 120
BACKLOG_VALUES = 20_000_000
CORRECT_EVERY = 1.0


def open_inlet(stream: pylsl.StreamInfo, backlog: int = BACKLOG_SECONDS) -> pylsl.StreamInlet:
    # A recovering inlet would attach to a new outlet without a look at its layout.
    return pylsl.StreamInlet(stream, max_buflen=backlog, recover=False)


def update_correction(inlet: pylsl.StreamInlet, clock: StampClock) -> None:
    # The first estimate takes a moment, and liblsl makes it in the background.
    with contextlib.suppress(LslTimeoutError):
        clock.correction = inlet.time_correction(timeout=0.0)


class Connection:
    def __init__(self, stream: pylsl.StreamInfo, overrides: Overrides) -> None:
        self.uid = stream.uid()
        values_a_second = stream.nominal_srate() * stream.channel_count()
        backlog = min(BACKLOG_SECONDS, math.ceil(BACKLOG_VALUES / values_a_second))
        self._inlet = open_inlet(stream, backlog)
        self.layout = read_layout(self._inlet.info(OPEN_TIMEOUT), overrides)
        self._rate = self.layout.info.rate
        self._gather = max(1, round(GATHER_SECONDS * self._rate))
        self.pace = Pace(self._rate)
        self._find_gaps = GapFinder(self._rate)
        self._clock = StampClock()
        self._corrected_at = 0.0
        self._listening_since: float | None = None
        self.position = 0
        self.heard_at = time.monotonic()

    def start(self) -> None:
        self._inlet.open_stream(OPEN_TIMEOUT)

    def close(self) -> None:
        self._inlet.close_stream()

    def pull(self, wanted: int) -> list[Signal]:
        """Blocks until samples come, or for `PULL_TIMEOUT`. Raises pylsl's `LostError`."""
        began = time.monotonic()
        self._listening_since = self._listening_since or began
        if began - self._corrected_at > CORRECT_EVERY:
            self._corrected_at = began
            update_correction(self._inlet, self._clock)
        at_least = max(1, min(wanted, self._gather))
        values, stamps = self._inlet.pull_chunk(
            PULL_TIMEOUT, max(64, round(2 * self._rate)), min_samples=at_least, as_numpy=True
        )
        if not len(stamps):
            return []
        arrived = time.monotonic()
        if len(stamps) < at_least:
            # The stream fell silent while we gathered, so these came near the start of the wait.
            arrived = min(arrived, began + GATHER_SECONDS)
        waited, self._listening_since = arrived - self._listening_since, None
        self.heard_at = arrived

        pace = self.pace
        gaps = self._find_gaps(stamps, pace.shortfall(arrived, len(stamps)), pace.silence_limit)
        stale = pace.record(arrived, waited, len(stamps), sum(gaps.values()))
        newest = self._clock.local(float(stamps[-1]), pylsl.local_clock(), stale)
        samples = values.T * self.layout.scales
        self.position += len(stamps) + sum(gaps.values())
        signals = []
        for start, end in pairwise(sorted({0, *gaps, len(stamps)})):
            timestamp = newest - float(stamps[-1] - stamps[end - 1])
            chunk = Chunk(samples[:, start:end], gaps.get(start, 0), timestamp, stale)
            signals.append(Signal(chunk, arrived, pace.silence_limit, pace.problem, pace.note))
        return signals

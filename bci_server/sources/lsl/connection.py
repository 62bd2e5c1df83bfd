"""One open EEG stream, from its first sample until it is lost."""

import math
import time
from itertools import pairwise

from bci_server.core.deliveries import Signal
from bci_server.core.overrides import Overrides
from bci_server.core.signal import Annotation, Array, Chunk
from bci_server.recordings.formats.triggers import TriggerDecoder
from bci_server.sources.lsl.clock import StampClock
from bci_server.sources.lsl.inlet import BACKLOG_SECONDS, Inlet
from bci_server.sources.lsl.layout import read_layout
from bci_server.sources.lsl.library import pylsl
from bci_server.sources.lsl.stamps import GapFinder
from bci_server.sources.pace import Pace

PULL_TIMEOUT = 0.2
GATHER_SECONDS = 0.02
"""A trickle of single samples is gathered for this long, unless fewer complete a hop."""
BACKLOG_VALUES = 20_000_000
DOUBT_AFTER = 2.0


class Connection:
    def __init__(
        self, stream: pylsl.StreamInfo, overrides: Overrides, use_stamps: bool = True
    ) -> None:
        self.uid, self.source_id = stream.uid(), stream.source_id()
        values_a_second = stream.nominal_srate() * stream.channel_count()
        backlog = min(BACKLOG_SECONDS, math.ceil(BACKLOG_VALUES / values_a_second))
        self.inlet = Inlet(stream, max(64, round(2 * stream.nominal_srate())), backlog)
        self.layout = read_layout(self.inlet.describe(), overrides)
        self._rate, self._is_scaled = self.layout.info.rate, bool((self.layout.scales != 1).any())
        self._gather = max(1, round(GATHER_SECONDS * self._rate))
        self.pace = Pace(self._rate)
        self._find_gaps = GapFinder(self._rate)
        names = self.layout.info.channels
        self._triggers = {row: TriggerDecoder(names[row]) for row in self.layout.triggers}
        self._use_stamps = use_stamps
        self.clock = StampClock(use_stamps)
        self._corrected = False
        self._listening_since: float | None = None
        self.position = 0
        self.heard_at = time.monotonic()

    @property
    def problem(self) -> str:
        return self.pace.problem or self.clock.problem

    @property
    def newest(self) -> float:
        """Seconds from the first sample to the newest."""
        return (self.position - 1) / self._rate

    def pull(self, wanted: int) -> list[Signal]:
        """Blocks until samples come, or for `PULL_TIMEOUT`; not at all if 0 are `wanted`.

        Raises pylsl's `LostError`.
        """
        began, pace = time.monotonic(), self.pace
        pace.look(began, waits=wanted > 0)
        self._listening_since = self._listening_since or began
        at_least = min(wanted, self._gather)
        values, stamps = self.inlet.pull(PULL_TIMEOUT, at_least)
        if not (count := len(stamps)):
            if began - self.heard_at > DOUBT_AFTER:
                self.inlet.doubt()
            return []
        arrived = time.monotonic()
        if count < at_least:
            # The stream fell silent while we gathered, so these came near the start of the wait.
            arrived = min(arrived, began + GATHER_SECONDS)
        waited, self._listening_since = arrived - self._listening_since, None
        self.heard_at = arrived

        if not math.isfinite(sum(stamps)):
            stamps = [stamp if math.isfinite(stamp) else 0.0 for stamp in stamps]
        gaps = self._find_gaps(stamps, pace.shortfall(arrived, count), pace.longest_pause)
        missing = sum(gaps.values())
        stale = pace.record(arrived, waited, count, missing)
        first, self.position = self.position, self.position + count + missing
        newest = self._taken(stamps[-1], stale)
        samples = values.T * self.layout.scales if self._is_scaled else values.T.astype(float)
        # A backlog is old too, but then the fault may be this machine's.
        problem = pace.problem if stale else self.problem
        signals = []
        for start, end in pairwise(sorted({0, *gaps, count})) if gaps else [(0, count)]:
            timestamp = newest - (stamps[-1] - stamps[end - 1])
            chunk = Chunk(samples[:, start:end], gaps.get(start, 0), timestamp, stale)
            first += chunk.missing
            markers = self._markers(chunk.samples, first) if self._triggers else ()
            first += len(chunk)
            signals.append(Signal(chunk, arrived, pace.silence_limit, problem, pace.note, markers))
        return signals

    def _markers(self, samples: Array, first: int) -> tuple[Annotation, ...]:
        found = (mark for row, decode in self._triggers.items() for mark in decode(samples[row]))
        return tuple(Annotation((first + i) / self._rate, 0.0, code) for i, code in sorted(found))

    def _taken(self, stamp: float, stale: bool) -> float:
        correction = self.inlet.correction
        if correction is not None and not self._corrected:
            # Until now the stamps of another machine could not be judged.
            self._corrected, self.clock = True, StampClock(self._use_stamps)
        # The correction wanders, and would hide that stamps count samples.
        now = pylsl.local_clock() - (correction or 0.0)
        seconds, limit = self.position / self._rate, self.pace.silence_limit
        return self.clock.local(stamp, seconds, now, stale, limit) + (correction or 0.0)

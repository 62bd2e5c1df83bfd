"""A recording, delivered at the pace of an amplifier or a multiple of it."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from bci_server.core.deliveries import SILENCE_LIMIT, Connected, Delivery, Ended, NoSignal, Signal
from bci_server.core.errors import BciError
from bci_server.core.signal import Annotation, Chunk
from bci_server.recordings.recording import Recording
from bci_server.sources.source import Source

if TYPE_CHECKING:
    from bci_server.sources.settings import SourceSettings

PIECES_A_SECOND = 32
LONGEST_PIECE = 4.0
LOOK_EVERY = 0.02
PAUSED = "The replay is paused."


class ReplaySource(Source):
    """`speed`, `paused` and `jump` may be used from any thread."""

    kind, live = "replay", False

    def __init__(
        self, recording: Recording, speed: float = 1.0, loop: bool = False, stays_open: bool = False
    ) -> None:
        """If it `stays_open`, it waits at the end for a jump."""
        if not 0 < speed < math.inf:
            raise BciError(f"A speed of {speed:g} is not possible; give a number above 0.")
        self.recording, self.speed, self.loop = recording, speed, loop
        self.description = recording.path.name
        self.identity, self.simulated = f"replay {recording.path.resolve()}", recording.simulated
        self.paused = False
        self.labels: dict[str, str] | None = None
        """Annotations to classes, for whoever compares the commands with them."""
        self._stays_open, self._ended, self._sample = stays_open, False, 0
        self._jumps: deque[int] = deque(maxlen=1)
        self._jumping = threading.Lock()

    @property
    def position(self) -> float:
        """Seconds into the file."""
        with self._jumping:
            return next(iter(self._jumps.copy()), self._sample) / self.recording.info.rate

    @property
    def ended(self) -> bool:
        return self._ended and not self._jumps

    def jump(self, position: float) -> None:
        self._jumps.append(round(position * self.recording.info.rate))

    def deliveries(
        self, stopping: threading.Event, wanted: Callable[[], int] = lambda: 1
    ) -> Generator[Delivery, None, None]:
        info = self.recording.info
        while not stopping.is_set():
            with self._jumping:
                first = self._jumps.pop() if self._jumps else None
                self._sample, self._ended = first or 0, False
            yield Connected(info, None if first is None else round(first / info.rate, 6))
            yield from self._play(stopping)
            if self._jumps or self.loop:
                continue
            if stopping.is_set() or not self._stays_open:
                return
            self._ended = True
            yield Ended()
            while not (self._jumps or stopping.wait(LOOK_EVERY)):
                pass

    def _play(self, stopping: threading.Event) -> Iterator[Delivery]:
        rate = self.recording.info.rate
        start = self._sample / rate
        upcoming = deque(a for a in sorted(self.recording.annotations) if max(0, a.onset) >= start)
        due, missing = time.monotonic(), 0
        for chunk in self._pieces(stopping):
            seconds = (chunk.missing + len(chunk)) / rate / self.speed
            # After a stall the replay carries on from where it was, and does not race.
            due = max(due + seconds, time.monotonic() - SILENCE_LIMIT / 2)
            stopping.wait(max(0, due - time.monotonic()))
            if self.paused:
                yield NoSignal(PAUSED)
                while self.paused and not (self._jumps or stopping.wait(LOOK_EVERY)):
                    pass
                due = time.monotonic()
            if self._jumps or stopping.is_set():
                return
            self._sample += chunk.missing + len(chunk)
            missing += chunk.missing
            if not len(chunk):
                continue
            markers: list[Annotation] = []
            while upcoming and upcoming[0].onset < self._sample / rate:
                marker = upcoming.popleft()
                markers.append(replace(marker, onset=marker.onset - start))
            limit = max(SILENCE_LIMIT, 2 * self._piece / rate / self.speed)
            chunk, missing = replace(chunk, missing=missing), 0
            yield Signal(chunk, time.monotonic(), limit, markers=tuple(markers))

    @property
    def _piece(self) -> int:
        seconds = min(self.speed / PIECES_A_SECOND, LONGEST_PIECE)
        return max(1, math.floor(seconds * self.recording.info.rate))

    def _pieces(self, stopping: threading.Event) -> Iterator[Chunk]:
        """From the present position, gaps too, each as long as the speed of the moment asks."""
        recording, skip = self.recording, self._sample
        # An endless recording is made as it is read, and must not be read ahead.
        is_endless = math.isinf(recording.duration)
        block = (self._piece + 0.5) / recording.info.rate if is_endless else LONGEST_PIECE
        for chunk in recording.chunks(block):
            if self._jumps or stopping.is_set():
                return
            first, skip = skip - chunk.missing, max(0, skip - chunk.missing - len(chunk))
            while first < len(chunk):
                end = min(first + self._piece, len(chunk) if first >= 0 else 0)
                if first < 0:
                    yield Chunk(chunk.samples[:, :0], end - first)
                else:
                    yield Chunk(chunk.samples[:, first:end])
                first = end


def open_replay(settings: "SourceSettings", read_markers: bool) -> ReplaySource:
    from bci_server.recordings.labels import parse_labels
    from bci_server.sources.scenario import open_playable

    recording = open_playable(str(settings.replay), settings.overrides)
    replay = ReplaySource(recording, settings.speed, settings.loop, stays_open=True)
    replay.labels = parse_labels(settings.labels) if settings.labels else None
    return replay

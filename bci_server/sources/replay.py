"""A recording, delivered at the pace of an amplifier or a multiple of it."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace

from bci_server.core.errors import BciError
from bci_server.core.signal import Annotation
from bci_server.recordings.recording import Recording
from bci_server.sources.source import SILENCE_LIMIT, Connected, Delivery, Signal

PIECES_A_SECOND = 32
LONGEST_PIECE = 4.0


class ReplaySource:
    live = False

    def __init__(self, recording: Recording, speed: float = 1.0, loop: bool = False) -> None:
        if not 0 < speed < math.inf:
            raise BciError(f"A speed of {speed:g} is not possible; give a number above 0.")
        self.recording, self._speed, self._loop = recording, speed, loop
        self.description = recording.path.name

    def deliveries(
        self, stopping: threading.Event, wanted: Callable[[], int] = lambda: 1
    ) -> Generator[Delivery, None, None]:
        while not stopping.is_set():
            yield Connected(self.recording.info)
            yield from self._play_once(stopping)
            if not self._loop:
                return

    def _play_once(self, stopping: threading.Event) -> Iterator[Signal]:
        rate = self.recording.info.rate
        piece = max(1.5 / rate, min(self._speed / PIECES_A_SECOND, LONGEST_PIECE))
        limit = max(SILENCE_LIMIT, 2 * piece / self._speed)
        upcoming = deque(sorted(self.recording.annotations))
        due, position, missing = time.monotonic(), 0, 0
        for chunk in self.recording.chunks(piece):
            position += chunk.missing + len(chunk)
            missing += chunk.missing
            due += (chunk.missing + len(chunk)) / rate / self._speed
            # After a stall the replay carries on from where it was, and does not race.
            due = max(due, time.monotonic() - SILENCE_LIMIT / 2)
            if stopping.wait(max(0, due - time.monotonic())):
                return
            if not len(chunk):
                continue
            markers: list[Annotation] = []
            while upcoming and upcoming[0].onset < position / rate:
                markers.append(upcoming.popleft())
            chunk, missing = replace(chunk, missing=missing), 0
            yield Signal(chunk, time.monotonic(), limit, markers=tuple(markers))

"""One run through the cues, written with the signal. The disk is touched only in a thread."""

import asyncio
import time
from collections.abc import Callable
from contextlib import closing

from bci_server.calibration.cues import Cues
from bci_server.core.errors import BciError
from bci_server.core.signal import Annotation, Chunk, SignalInfo
from bci_server.live.station import Station
from bci_server.live.worker import Outcome
from bci_server.recordings.recorder import Recorder
from bci_server.sources.source import Signal

LONGEST_SILENCE = 3.0
"""Seconds. Through a shorter one the cues just wait."""
WRITE_EVERY = 0.1
MOST_WAITING = 20_000
LOST = "The signal was lost; check the amplifier and its link."


class Take:
    def __init__(
        self, station: Station, info: SignalInfo, cues: Cues, show: Callable[[str], None]
    ) -> None:
        self.trouble: str | None = None
        """Why it ended before the last cue."""
        self._station, self._info, self._cues, self._show = station, info, cues, show
        self._unwritten: list[Chunk | Annotation] = []
        self._position = 0
        self._heard_at = time.monotonic()

    @property
    def _over(self) -> bool:
        return self.trouble is not None or self._cues.current is None

    def interrupt(self, trouble: str) -> None:
        if not self._over:
            self.trouble = trouble

    async def record(self, recorder: Recorder) -> None:
        """Until the last cue or an interruption. Either way the file is finished."""
        self._station.taps.append(self._hear)
        self._show(str(self._cues.current))
        try:
            while not self._over:
                await asyncio.sleep(WRITE_EVERY)
                silent = time.monotonic() - self._heard_at > LONGEST_SILENCE
                if silent or self._station.arbiter.status.state == "ended":
                    self.interrupt(LOST)
                await asyncio.to_thread(_write, recorder, self._collect())
        except BciError as error:
            self.trouble = str(error)
        finally:
            self._station.taps.remove(self._hear)
            try:
                await asyncio.to_thread(_finish, recorder, self._collect())
            except BciError as error:
                self.trouble = str(error)

    def _collect(self) -> list[Chunk | Annotation]:
        items, self._unwritten = self._unwritten, []
        return items

    def _hear(self, outcome: Outcome) -> None:
        signal = outcome.delivery
        if not isinstance(signal, Signal) or self._station.info is not self._info:
            self.interrupt(LOST)
        elif len(self._unwritten) > MOST_WAITING:
            self.interrupt("The disk is too slow to keep up; give --data a faster one.")
        elif not self._over:
            self._keep(signal.chunk)

    def _keep(self, chunk: Chunk) -> None:
        self._heard_at = time.monotonic()
        self._position += chunk.missing + len(chunk)
        self._unwritten.append(chunk)
        # Late signal was taken before now, so a cue shown now does not belong to it.
        if not chunk.stale and (ended := self._cues.advance(self._position / self._info.rate)):
            self._unwritten.append(ended)
            if self._cues.current:
                self._show(self._cues.current)


def _write(recorder: Recorder, items: list[Chunk | Annotation]) -> None:
    for item in items:
        if isinstance(item, Chunk):
            recorder.write(item)
        else:
            recorder.annotate(item)


def _finish(recorder: Recorder, items: list[Chunk | Annotation]) -> None:
    with closing(recorder):
        _write(recorder, items)

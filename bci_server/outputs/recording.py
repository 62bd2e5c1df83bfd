"""Writes what a station hears and says to disk, in a thread, so a slow disk delays nothing."""

import asyncio
import queue
import threading
from collections.abc import Sequence
from pathlib import Path

from bci_server.core.deliveries import Connected, Signal
from bci_server.core.errors import BciError
from bci_server.core.events import Event
from bci_server.core.files import make_folder
from bci_server.core.signal import SignalInfo
from bci_server.engine.output import Outcome, Output
from bci_server.live.station import Station
from bci_server.recordings.recorder import Recorder

MOST_WAITING = 20_000


class StationRecording(Output):
    """A new file begins whenever the source connects, since its layout may have changed."""

    def __init__(self, station: Station, folder: Path) -> None:
        make_folder(folder)
        self.paths: list[Path] = []
        self._station, self._folder = station, folder
        self._queue: queue.SimpleQueue[Connected | Signal | Event | None] = queue.SimpleQueue()
        self._recorder: Recorder | None = None
        self._info: SignalInfo | None = None
        self._early: list[Event] = []
        self._failed = False

    async def run(self) -> None:
        """Until cancelled; then finishes the file."""
        thread = threading.Thread(target=self._write_all, name="recorder")
        thread.start()
        self._station.outputs.append(self)
        try:
            await asyncio.Event().wait()
        finally:
            self._station.outputs.remove(self)
            self._queue.put(None)
            await asyncio.to_thread(thread.join)

    def on_delivery(self, outcome: Outcome) -> None:
        if isinstance(outcome.delivery, Connected | Signal):
            self._put(outcome.delivery)

    def on_events(self, events: Sequence[Event]) -> None:
        for event in events:
            self._put(event)

    def _put(self, item: Connected | Signal | Event) -> None:
        if self._queue.qsize() > MOST_WAITING:
            self._fail("The disk is too slow to keep up; record to a faster one.")
        if not self._failed:
            self._queue.put(item)

    def _fail(self, message: str) -> None:
        if not self._failed:
            self._failed = True
            self._station.warn("recording", f"Recording has stopped. {message}")

    def _write_all(self) -> None:
        try:
            try:
                while (item := self._queue.get()) is not None:
                    self._write(item)
            finally:
                self._finish_file()
        except BciError as error:
            self._fail(str(error))
        except Exception as error:
            self._fail(f"{type(error).__name__}: {error}")
            raise

    def _write(self, item: Connected | Signal | Event) -> None:
        if isinstance(item, Connected):
            self._finish_file()
            self._info = item.info
        elif isinstance(item, Signal) and self._info:
            recorder = self._recorder or self._begin_file(self._info)
            recorder.write(item.chunk)
            for marker in item.markers:
                recorder.annotate(marker)
        elif isinstance(item, Event) and self._recorder:
            self._recorder.log_event(item.to_json())
        elif isinstance(item, Event):
            # A chunk's events come before the chunk, and the file begins with its first.
            self._early = [*self._early[-100:], item]

    def _begin_file(self, info: SignalInfo) -> Recorder:
        self._recorder = Recorder(self._folder, self._station.name, info)
        self.paths.append(self._recorder.path)
        for event in self._early:
            self._recorder.log_event(event.to_json())
        self._early = []
        return self._recorder

    def _finish_file(self) -> None:
        recorder, self._recorder = self._recorder, None
        if recorder:
            recorder.close()

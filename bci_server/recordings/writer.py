"""Records from the event loop. The disk is touched in a thread, and a failed write is retried."""

from collections import deque
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

from bci_server.core.errors import BciError
from bci_server.core.events import Event
from bci_server.core.saver import Saver
from bci_server.core.signal import Annotation, Chunk, SignalInfo
from bci_server.recordings.recorder import Recorder

MOST_WAITING = 64_000_000
"""Bytes that may wait for the disk: about 15 minutes of 21 channels at 256 Hz."""
_ITEM_BYTES = 400
_EARLY_EVENTS = 100


@dataclass(frozen=True)
class _File:
    info: SignalInfo
    offset: float = 0.0
    """Seconds of this signal that came before the file. Markers count from the signal's start."""
    started: datetime | None = None


class RecordingWriter:
    """Call everything on the loop. A file is made with its first samples, or by `open`."""

    def __init__(self, folder: Path, name: str, info: SignalInfo | None = None) -> None:
        self.paths: list[Path] = []
        self.is_full = False
        """True while signal is being left out. What follows it goes to a new file."""
        self.seconds_left_out = 0.0
        self._folder, self._name, self._info = folder, name, info
        self._saver = Saver("The recording", self._write)
        self._waiting: deque[_File | Chunk | Annotation | Event | None] = deque()
        self._bytes_added, self._seconds, self._has_begun = 0, 0.0, False
        # The rest belongs to the saver's thread.
        self._bytes_taken = 0
        self._file = _File(info) if info else None
        self._recorder: Recorder | None = None
        self._early: deque[Event] = deque(maxlen=_EARLY_EVENTS)

    @property
    def path(self) -> Path:
        return self.paths[-1]

    @property
    def trouble(self) -> str | None:
        """Why what was added is not reaching the disk now."""
        return self._saver.trouble

    async def open(self) -> None:
        """Makes the file now, or raises `BciError`."""
        await self._saver.do(self._open)

    def begin(self, info: SignalInfo) -> None:
        """Another signal follows, in a file of its own."""
        self._info, self._seconds, self._has_begun = info, 0.0, False

    def add(self, item: Chunk | Annotation | Event) -> None:
        waiting = self._bytes_added - self._bytes_taken
        self.is_full = waiting > (MOST_WAITING / 2 if self.is_full else MOST_WAITING)
        if isinstance(item, Chunk) and self._info:
            seconds = (item.missing + len(item)) / self._info.rate
            if self.is_full:
                self._has_begun = False
                self.seconds_left_out += seconds
            elif not self._has_begun:
                self._has_begun = True
                self._waiting.append(_File(self._info, self._seconds, datetime.now()))
            self._seconds += seconds
        if not self.is_full:
            self._bytes_added += _size(item)
            self._waiting.append(item)
            self._saver.save_soon()

    async def finish(self) -> None:
        """Closes the file. If that raises `BciError` it is still retried, and may be repeated."""
        self._waiting.append(None)
        await self._saver.save()
        if self.trouble:
            raise BciError(self.trouble)

    def _write(self) -> None:
        if self._recorder and self._file and not self._recorder.exists():
            # Deleting the recording is one way to make room for it.
            passed, started = self._recorder.seconds, self._file.started
            started = started and started + timedelta(seconds=passed)
            self._file = replace(self._file, offset=self._file.offset + passed, started=started)
            self._recorder = None
        if self._recorder:
            self._recorder.flush()
        for _ in range(len(self._waiting)):
            self._prepare_for(self._waiting[0])
            # The recorder keeps what it has been given, even if it then fails to write it.
            item = self._waiting.popleft()
            if item is not None and not isinstance(item, _File):
                self._bytes_taken += _size(item)
                self._record(item)

    def _prepare_for(self, item: _File | Chunk | Annotation | Event | None) -> None:
        if item is None or isinstance(item, _File):
            is_unused = self._file and not self._file.started
            if self._recorder and not (item and is_unused):
                self._recorder.close()
                self._recorder = None
            self._file = item
        elif isinstance(item, Chunk):
            self._open()

    def _open(self) -> None:
        if self._file and not self._recorder:
            self._recorder = Recorder(self._folder, self._name, self._file.info, self._file.started)
            self.paths.append(self._recorder.path)
        while self._recorder and self._early:
            self._recorder.log_event(self._early.popleft().to_json())

    def _record(self, item: Chunk | Annotation | Event) -> None:
        if not (self._recorder and self._file):
            # A chunk's events come before the chunk, and the file begins with its first.
            if isinstance(item, Event):
                self._early.append(item)
        elif isinstance(item, Chunk):
            self._recorder.write(item)
        elif isinstance(item, Event):
            self._recorder.log_event(item.to_json())
        elif not self._file.offset:
            self._recorder.annotate(item)
        elif item.onset >= self._file.offset:
            self._recorder.annotate(replace(item, onset=item.onset - self._file.offset))


def _size(item: Chunk | Annotation | Event) -> int:
    return _ITEM_BYTES + (item.samples.nbytes if isinstance(item, Chunk) else 0)

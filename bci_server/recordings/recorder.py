"""Records raw signal as BDF+, with a journal that keeps markers and events through a crash."""

import itertools
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from pathlib import Path

import numpy as np

from bci_server.core.errors import BciError
from bci_server.core.signal import Annotation, Array, Chunk, SignalInfo
from bci_server.recordings import bdf_coding as coding
from bci_server.recordings import journal
from bci_server.recordings.bdf_writer import MOST_CHANNELS, BdfWriter


class Recorder:
    """For one thread. What a call fails to write is kept, and the next call writes it first.

    If that fails again, the call takes nothing new. Both failures raise `BciError`.
    """

    def __init__(
        self,
        folder: Path,
        name: str,
        info: SignalInfo,
        started: datetime | None = None,
        extremes: Array | None = None,
    ) -> None:
        """`extremes`, if known, are each channel's lowest and highest value: (n_channels, 2)."""
        if len(info.channels) > MOST_CHANNELS:
            raise BciError(
                f"A recording holds at most {MOST_CHANNELS} channels, not {len(info.channels):,}; "
                "send fewer, or record with LabRecorder."
            )
        identity = secrets.token_hex(4)
        header = journal.header_line(identity, info)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self.path = _claim(folder, name, header)
        except OSError as error:
            raise BciError(
                f"Cannot record in {folder} ({error.strerror}); mend that or choose another folder."
            ) from error
        self._info, self._extremes = info, extremes
        self._journal, self._journal_size = journal.journal_path(self.path), len(header)
        self._unwritten_lines = bytearray()
        self._bdf = BdfWriter(self.path, info, identity, started or datetime.now())
        self._record = np.empty((len(info.channels), self._bdf.record_samples))
        self._codes = np.zeros(self._bdf.record_samples, np.int32)
        self._position = 0
        self._stale = self._closed = False
        self._reaches: Array | None = None
        self._annotations: list[Annotation] = []
        self._skipped: list[tuple[int, int]] = []

    @property
    def seconds(self) -> float:
        return self._position / self._info.rate

    def exists(self) -> bool:
        return self.path.exists() and self._journal.exists()

    def write(self, chunk: Chunk) -> None:
        if chunk.samples.shape[0] != len(self._record):
            raise BciError(f"The channels changed while recording {self.path}; start a new one.")
        with self._adding():
            self._skip(chunk.missing, coding.GAP)
            if len(chunk) and chunk.stale != self._stale:
                self._stale = bool(chunk.stale)
                self._unwritten_lines += journal.stale_line(self._position, self._stale)
            self._add(chunk.samples, 0)

    def annotate(self, annotation: Annotation) -> None:
        if not all(abs(seconds) < 1e9 for seconds in (annotation.onset, annotation.end)):
            raise BciError(f"The marker '{annotation.label}' has no usable time; check its clock.")
        with self._adding():
            self._unwritten_lines += journal.annotation_line(annotation)
            self._annotations.append(annotation)

    def log_event(self, json_line: str) -> None:
        with self._adding():
            self._unwritten_lines += journal.event_line(json_line)

    def flush(self) -> None:
        with self._on_disk():
            if self._unwritten_lines:
                with self._journal.open("r+b") as file:
                    file.seek(self._journal_size)
                    file.write(self._unwritten_lines)
                self._journal_size += len(self._unwritten_lines)
                self._unwritten_lines.clear()
            self._bdf.flush()

    def close(self) -> None:
        """If this fails, the part that is on disk is whole, and another call may add the rest."""
        if not self._closed:
            self._closed, size = True, len(self._codes)
            self._skip(-self._position % size if self._position else size, coding.PADDING)
            while self._bdf.annotation_room < len(self._annotations) + len(self._skipped):
                self._skip(size, coding.PADDING)
        rate = self._info.rate
        skips = [
            Annotation(start / rate, (stop - start) / rate, coding.SKIP_LABEL)
            for start, stop in self._skipped
        ]
        try:
            self.flush()
        finally:
            with self._on_disk(), self._journal.open("r+b") as file:
                self._bdf.close(sorted(self._annotations) + skips)
                os.fsync(file.fileno())

    @contextmanager
    def _adding(self) -> Iterator[None]:
        if self._closed:
            raise BciError(f"{self.path} is closed; start a new recording.")
        self.flush()
        yield
        self.flush()

    @contextmanager
    def _on_disk(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise BciError(
                f"Recording has stopped until {self.path} can be written again "
                f"({error.strerror}); free some space, or check the disk."
            ) from error

    def _skip(self, count: int, code: int) -> None:
        if count <= 0:
            return
        follows = self._skipped and self._skipped[-1][1] == self._position
        start = self._skipped.pop()[0] if follows else self._position
        self._skipped.append((start, self._position + count))
        self._add(np.broadcast_to(np.nan, (len(self._record), count)), code)

    def _add(self, samples: Array, code: int) -> None:
        size = len(self._codes)
        while samples.shape[1]:
            filled = self._position % size
            part, samples = samples[:, : size - filled], samples[:, size - filled :]
            self._record[:, filled : filled + part.shape[1]] = part
            self._codes[filled : filled + part.shape[1]] = code
            self._position += part.shape[1]
            if self._position % size == 0:
                self._end_record(self._position - size)

    def _end_record(self, start: int) -> None:
        if self._reaches is None:
            known = self._record if self._extremes is None else self._extremes
            reaches = [coding.choose_reach(row) for row in known]
            self._bdf.set_reaches(reaches)
            self._reaches = np.array(reaches)[:, None]
        lost = ~np.isfinite(self._record)
        values = np.clip(np.where(lost, 0.0, self._record), -2 * self._reaches, 2 * self._reaches)
        steps = np.round(values * (coding.FULL_SCALE / self._reaches))
        digital = np.clip(steps, coding.LOWEST_VALUE, coding.FULL_SCALE)
        for row in np.flatnonzero((digital != steps).any(axis=1)).tolist():
            overflow = journal.Overflow(start, row, self._record[row])
            self._unwritten_lines += journal.overflow_line(overflow)
        digital[lost] = coding.NOT_A_NUMBER
        self._bdf.add_record(np.where(self._codes, self._codes, digital))


def _claim(folder: Path, name: str, journal_header: bytes) -> Path:
    """Create the recording and its journal under a name that nothing has yet."""
    safe = re.sub(r"[^\w.+-]+", "_", name.removesuffix(".bdf")).strip("._")
    stem = safe.encode()[:180].decode(errors="ignore") or "recording"
    for number in itertools.count(1):
        path = folder / (f"{stem}.bdf" if number == 1 else f"{stem}-{number}.bdf")
        with suppress(FileExistsError), ExitStack() as undo:
            for file in (path, journal.journal_path(path)):
                file.touch(exist_ok=False)
                undo.callback(file.unlink)
            journal.journal_path(path).write_bytes(journal_header)
            undo.pop_all()
            return path
    raise AssertionError("the count has no end")

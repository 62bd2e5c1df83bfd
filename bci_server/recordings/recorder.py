"""Records raw signal as BDF+, with a journal that keeps markers and events through a crash."""

import itertools
import math
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from io import FileIO
from pathlib import Path

import numpy as np

from bci_server.core.errors import BciError
from bci_server.core.signal import Annotation, Array, Chunk, SignalInfo
from bci_server.recordings import bdf_coding as coding
from bci_server.recordings import journal
from bci_server.recordings.bdf_writer import MOST_CHANNELS, BdfWriter


class Recorder:
    """For one thread. Once a write has failed, every later one raises the same error."""

    def __init__(
        self, folder: Path, name: str, info: SignalInfo, started: datetime | None = None
    ) -> None:
        if len(info.channels) > MOST_CHANNELS:
            raise BciError(
                f"A recording holds at most {MOST_CHANNELS} channels, not {len(info.channels):,}; "
                "send fewer, or record with LabRecorder."
            )
        self._info = info
        self._failure: str | None = None
        self._closed = False
        identity = secrets.token_hex(4)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self.path, self._journal = _claim(folder, name)
            try:
                self._append(journal.header_line(identity, info))
                self._bdf = BdfWriter(self.path, info, identity, started or datetime.now())
            except OSError:
                self._journal.close()
                journal.journal_path(self.path).unlink()
                self.path.unlink()
                raise
        except OSError as error:
            raise BciError(
                f"Cannot record in {folder} ({error.strerror}); choose another folder."
            ) from error
        self._record = np.empty((len(info.channels), self._bdf.record_samples))
        self._codes = np.zeros(self._bdf.record_samples, np.int32)
        self._position = 0
        self._stale = False
        self._reaches: Array | None = None
        self._annotations: list[Annotation] = []
        self._skipped: list[tuple[int, int]] = []

    def write(self, chunk: Chunk) -> None:
        if chunk.samples.shape[0] != len(self._record):
            raise BciError(f"The channels changed while recording {self.path}; start a new one.")
        with self._writing():
            self._skip(chunk.missing, coding.GAP)
            if len(chunk) and chunk.stale != self._stale:
                self._stale = bool(chunk.stale)
                self._append(journal.stale_line(self._position, self._stale))
            self._add(chunk.samples, 0)

    def annotate(self, annotation: Annotation) -> None:
        if not (math.isfinite(annotation.end) and abs(annotation.end) < 1e9):
            raise BciError(f"The marker '{annotation.label}' has no usable time; check its clock.")
        with self._writing():
            self._append(journal.annotation_line(annotation))
            self._annotations.append(annotation)

    def log_event(self, json_line: str) -> None:
        with self._writing():
            self._append(journal.event_line(json_line))

    def close(self) -> None:
        """Raises only for a failure that no earlier call has reported."""
        if self._closed:
            return
        try:
            if not self._failure:
                with self._writing():
                    self._finish()
        finally:
            self._closed = True
            rate = self._info.rate
            skips = [
                Annotation(start / rate, (stop - start) / rate, coding.SKIP_LABEL)
                for start, stop in self._skipped
            ]
            try:
                with self._journal:
                    self._bdf.close(sorted(self._annotations) + skips)
                    os.fsync(self._journal.fileno())
            except OSError as error:
                if not self._failure:
                    raise self._fail(error) from error

    def _finish(self) -> None:
        size = len(self._codes)
        self._skip(-self._position % size if self._position else size, coding.PADDING)
        while self._bdf.annotation_room < len(self._annotations) + len(self._skipped):
            self._skip(size, coding.PADDING)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        if self._failure or self._closed:
            raise BciError(self._failure or f"{self.path} is closed; start a new recording.")
        try:
            yield
        except OSError as error:
            raise self._fail(error) from error

    def _fail(self, error: OSError) -> BciError:
        self._failure = (
            f"Recording to {self.path} has stopped ({error.strerror}), keeping what came before; "
            "free some space and record again."
        )
        return BciError(self._failure)

    def _append(self, line: bytes) -> None:
        while line:
            line = line[self._journal.write(line) :]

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
                self._write_record(self._position - size)

    def _write_record(self, start: int) -> None:
        if self._reaches is None:
            reaches = [coding.choose_reach(row) for row in self._record]
            self._bdf.set_reaches(reaches)
            self._reaches = np.array(reaches)[:, None]
        lost = ~np.isfinite(self._record)
        values = np.clip(np.where(lost, 0.0, self._record), -2 * self._reaches, 2 * self._reaches)
        steps = np.round(values * (coding.FULL_SCALE / self._reaches))
        digital = np.clip(steps, coding.LOWEST_VALUE, coding.FULL_SCALE)
        for row in np.flatnonzero((digital != steps).any(axis=1)).tolist():
            self._append(journal.overflow_line(journal.Overflow(start, row, self._record[row])))
        digital[lost] = coding.NOT_A_NUMBER
        self._bdf.write_record(np.where(self._codes, self._codes, digital))


def _claim(folder: Path, name: str) -> tuple[Path, FileIO]:
    """Create the recording and its journal under a name that nothing has yet."""
    safe = re.sub(r"[^\w.+-]+", "_", name.removesuffix(".bdf")).strip("._")
    stem = safe.encode()[:180].decode(errors="ignore") or "recording"
    for number in itertools.count(1):
        path = folder / (f"{stem}.bdf" if number == 1 else f"{stem}-{number}.bdf")
        try:
            path.touch(exist_ok=False)
        except FileExistsError:
            continue
        try:
            return path, FileIO(journal.journal_path(path), "x")
        except OSError as error:
            path.unlink()
            if not isinstance(error, FileExistsError):
                raise
    raise AssertionError("the count has no end")

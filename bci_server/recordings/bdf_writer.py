"""A BDF+ file written record by record. A write that fails can be tried again.

pyedflib cannot go on with a file after an error, and edfio writes only whole files.
"""

import os
from collections import deque
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from bci_server.core.signal import Annotation, Array, SignalInfo
from bci_server.recordings import bdf_coding as coding

MOST_CHANNELS = 640
"""EDFlib, which many other programs read with, opens no more."""
_ANNOTATIONS_A_RECORD = 4
_ANNOTATION_BYTES = 336
"""Room in a record for its start time and its annotations."""
_RECORD_COUNT_AT = 236
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


class BdfWriter:
    """Only `flush` and `close` touch the file, which must exist. They raise `OSError`."""

    def __init__(self, path: Path, info: SignalInfo, identity: str, started: datetime) -> None:
        self._path, self._info, self._identity, self._started = path, info, identity, started
        self.record_samples, seconds = coding.choose_record(info.rate, len(info.channels))
        self._record_time = round(seconds * 10**5)
        self._record_bytes = 3 * self.record_samples * len(info.channels) + _ANNOTATION_BYTES
        self._header = b""
        self._unwritten: deque[bytes] = deque()
        self._n_written = 0

    def set_reaches(self, reaches: Sequence[float]) -> None:
        """Call before the first record."""
        self._header = self._file_header() + self._signal_headers(reaches)

    def add_record(self, digital: Array) -> None:
        data = np.ascontiguousarray(digital, "<i4").view(np.uint8).reshape(-1, 4)[:, :3].tobytes()
        # The records of a long gap are all alike, and share their memory.
        is_repeat = self._unwritten and self._unwritten[-1] == data
        self._unwritten.append(self._unwritten[-1] if is_repeat else data)

    @property
    def annotation_room(self) -> int:
        return (self._n_written + len(self._unwritten)) * _ANNOTATIONS_A_RECORD

    def flush(self) -> None:
        """The header counts each record at once, so that the file is readable after a crash."""
        while self._unwritten:
            number = self._n_written
            record = self._unwritten[0] + self._annotation_list(number, ())
            self._write(
                (self._size(number), record) if number else (0, self._header + record),
                (coding.STATE.start, coding.UNFINISHED),
                (_RECORD_COUNT_AT, b"%-8d" % (number + 1)),
            )
            self._unwritten.popleft()
            self._n_written += 1

    def close(self, annotations: Sequence[Annotation]) -> None:
        """Finishes the records that are on disk, which needs no more space. May be repeated."""
        for number, first in enumerate(range(0, len(annotations), _ANNOTATIONS_A_RECORD)):
            if number < self._n_written:
                listed = annotations[first : first + _ANNOTATIONS_A_RECORD]
                place = self._size(number + 1) - _ANNOTATION_BYTES
                self._write((place, self._annotation_list(number, listed)))
        if self._n_written:
            self._write((coding.STATE.start, b" " * len(coding.UNFINISHED)))
        with self._path.open("r+b") as file:
            file.truncate(self._size(self._n_written) if self._n_written else 0)
            os.fsync(file.fileno())

    def _write(self, *parts: tuple[int, bytes]) -> None:
        with self._path.open("r+b") as file:
            for place, content in parts:
                file.seek(place)
                file.write(content)

    def _size(self, n_records: int) -> int:
        return len(self._header) + n_records * self._record_bytes

    def _annotation_list(self, record: int, annotations: Iterable[Annotation]) -> bytes:
        text = b"+%b\x14\x14\0" % _decimal(record * self._record_time, 5).encode()
        for onset, duration, label in map(coding.as_stored, annotations):
            if label:
                times = _decimal(onset, 4) + (f"\x15{_decimal(duration, 4)}" if duration else "")
                text += b"+%b\x14%b\x14\0" % (times.encode(), label)
        return text.ljust(_ANNOTATION_BYTES, b"\0")

    def _file_header(self) -> bytes:
        started, n_signals = self._started, len(self._info.channels) + 1
        date = f"{started:%d}-{_MONTHS[started.month - 1]}-{started.year}"
        if not 1985 <= started.year <= 2084:  # The format's way to say that it is not known.
            started, date = started.replace(1985, 1, 1), "X"
        return b"\xff" + _fields(
            ("BIOSEMI", 7),
            ("X X X X", 80),
            (f"Startdate {date} X X {coding.EQUIPMENT} {self._identity}", 80),
            (f"{started:%d.%m.%y%H.%M.%S}", 16),
            (256 * (n_signals + 1), 8),
            ("BDF+C", 44),
            (0, 8),
            (_decimal(self._record_time, 5), 8),
            (n_signals, 4),
        )

    def _signal_headers(self, reaches: Sequence[float]) -> bytes:
        scale, count = coding.FULL_SCALE, self.record_samples
        rows = [
            (coding.ascii_label(label), "", "uV", f"{-r:.7g}", f"{r:.7g}", -scale, scale, "", count)
            for label, r in zip(self._info.channels, reaches, strict=True)
        ]
        limits = "-1", "1", -(2**23), 2**23 - 1
        rows.append(("BDF Annotations", "", "", *limits, "", _ANNOTATION_BYTES // 3))
        widths = (16, 80, 8, 8, 8, 8, 8, 80, 8)
        fields = _fields(*((row[n], width) for n, width in enumerate(widths) for row in rows))
        return fields.ljust(256 * len(rows))


def _fields(*fields: tuple[object, int]) -> bytes:
    return "".join(str(value).ljust(width) for value, width in fields).encode("ascii")


def _decimal(steps: int, places: int) -> str:
    return f"{steps // 10**places}.{steps % 10**places:0{places}}".rstrip("0").rstrip(".")

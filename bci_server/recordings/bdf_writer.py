"""A BDF+ file written record by record, with every write checked."""

import os
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np
import pyedflib

from bci_server.core.errors import BciError
from bci_server.core.signal import Annotation, Array, SignalInfo
from bci_server.recordings import bdf_coding as coding
from bci_server.recordings.formats.edf_header import EdfHeader, read_header

MOST_CHANNELS = 640
"""pyedflib's limit."""
_ANNOTATIONS_A_RECORD = 4
_RECORD_COUNT_AT = 236


class BdfWriter:
    """Uses pyedflib's plain functions: its writer class warns at any chosen record length."""

    def __init__(self, path: Path, info: SignalInfo, identity: str, started: datetime) -> None:
        self._path = path
        self._n_channels = len(info.channels)
        self.record_samples, seconds = coding.choose_record(info.rate, self._n_channels)
        self._n_records = 0
        self._header: EdfHeader | None = None
        self._handle = handle = pyedflib.open_file_writeonly(
            str(path), pyedflib.FILETYPE_BDFPLUS, self._n_channels
        )
        if handle < 0:
            raise OSError(0, pyedflib.write_errors.get(handle, "pyedflib refused it"))
        pyedflib.set_equipment(handle, coding.EQUIPMENT.encode())
        pyedflib.set_recording_additional(handle, identity.encode())
        pyedflib.set_startdatetime(handle, *started.timetuple()[:6])
        # pyedflib rounds down to its step of 10 µs.
        pyedflib.set_datarecord_duration(handle, seconds + 1e-6)
        pyedflib.set_number_of_annotation_signals(handle, _ANNOTATIONS_A_RECORD)
        for row, label in enumerate(info.channels):
            pyedflib.set_label(handle, row, coding.ascii_label(label).encode())
            pyedflib.set_physical_dimension(handle, row, b"uV")
            pyedflib.set_samples_per_record(handle, row, self.record_samples)
            pyedflib.set_digital_minimum(handle, row, -coding.FULL_SCALE)
            pyedflib.set_digital_maximum(handle, row, coding.FULL_SCALE)

    def set_reaches(self, reaches: Sequence[float]) -> None:
        for row, reach in enumerate(reaches):
            pyedflib.set_physical_minimum(self._handle, row, -reach)
            pyedflib.set_physical_maximum(self._handle, row, reach)

    def write_record(self, digital: Array) -> None:
        flat = np.ascontiguousarray(digital, np.int32).ravel()
        refused = pyedflib.blockwrite_digital_samples(self._handle, flat) < 0
        # pyedflib misses a write that fails in its buffer, so ask the file itself.
        try:
            self._header = self._header or read_header(self._path)
        except BciError:
            refused = True
        if refused or self._path.stat().st_size < self._size(self._n_records + 1):
            raise OSError(0, "the disk is full or failing")
        self._n_records += 1
        self._update_header(coding.UNFINISHED)

    @property
    def annotation_room(self) -> int:
        """pyedflib drops any annotations beyond this many."""
        return self._n_records * _ANNOTATIONS_A_RECORD

    def close(self, annotations: Sequence[Annotation]) -> None:
        for onset, duration, label in map(coding.as_stored, annotations):
            if label:
                pyedflib.write_annotation_utf8(self._handle, onset, duration or -1, label)
        pyedflib.close_file(self._handle)
        if self._n_records:
            self._update_header(b" " * len(coding.UNFINISHED))
        with self._path.open("r+b") as file:
            # Closing can fill out a record that failed, with bytes that are not signal.
            file.truncate(self._size(self._n_records))
            os.fsync(file.fileno())

    def _update_header(self, state: bytes) -> None:
        """pyedflib counts records only as it closes, and refuses a file that it left uncounted."""
        with self._path.open("r+b", buffering=0) as file:
            file.seek(coding.STATE.start)
            file.write(state)
            file.seek(_RECORD_COUNT_AT)
            file.write(b"%-8d" % self._n_records)

    def _size(self, n_records: int) -> int:
        return self._header.size + n_records * self._header.record_bytes if self._header else 0

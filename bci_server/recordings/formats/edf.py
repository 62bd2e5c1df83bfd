"""EDF, EDF+, BDF and BDF+, read a block of records at a time."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_server.core.channels import placeholder_names
from bci_server.core.errors import BciError
from bci_server.core.overrides import Overrides
from bci_server.core.signal import Annotation, Array, check_layout
from bci_server.recordings.files import first_bytes, read_blocks
from bci_server.recordings.formats.edf_annotations import parse_record
from bci_server.recordings.formats.edf_header import read_header
from bci_server.recordings.formats.rates import StoredChannel, at_eeg_rate, hold
from bci_server.recordings.formats.start_times import edf_start
from bci_server.recordings.formats.triggers import trigger_markers
from bci_server.recordings.pieces import Gaps, Piece, PieceRecording

_TRIGGER_BITS = 0xFFFF


class EdfRecording(PieceRecording):
    def __init__(self, path: Path, overrides: Overrides) -> None:
        self.path = path
        self._header = header = read_header(path)
        self._channels, self._count, rate_notes = at_eeg_rate(header.channels)
        self.notes = header.notes + rate_notes
        rate = round(self._count / header.record_seconds, 9)
        check_layout(len(self._channels), rate)
        scales = np.array([[overrides.scale(c.unit)] for c in self._channels])
        self._gains = scales * [[c.gain] for c in self._channels]
        self._offsets = scales * [[c.offset] for c in self._channels]
        first_record, starts, annotations = self._read_annotations()
        self.started = edf_start(first_bytes(path, 256), first_record)
        self._gaps = self._find_gaps(starts, rate)
        self._status = self._status_row()
        annotations += self._read_triggers(rate, annotations)
        spare = placeholder_names(len(self._channels))
        labels = [c.label or name for c, name in zip(self._channels, spare, strict=True)]
        n_samples = header.n_records * self._count + self._gaps.total
        self.describe(labels, rate, n_samples, annotations, overrides)

    def pieces(self) -> Iterator[Piece]:
        return self._gaps.place(self._microvolts(self._digital(r)) for r in self._records())

    def _records(self, first: int = 0) -> Iterator[Array]:
        """Blocks of bytes, shaped (n_records, record_bytes)."""
        size = self._header.record_bytes
        start = self._header.size + first * size
        for block in read_blocks(self.path, start, size, self._header.n_records - first):
            yield np.frombuffer(block, np.uint8).reshape(-1, size)

    def _bytes_of(self, channel: StoredChannel, records: Array) -> Array:
        return records[:, channel.start : channel.start + channel.count * self._header.sample_bytes]

    def _row(self, channel: StoredChannel, records: Array) -> Array:
        raw = self._bytes_of(channel, records)
        if self._header.sample_bytes == 2:
            return hold(raw.view("<i2"), self._count)
        high = raw[:, 2::3].view(np.int8).astype(np.int32)
        return hold(high << 16 | raw[:, 1::3].astype(np.int32) << 8 | raw[:, ::3], self._count)

    def _digital(self, records: Array) -> Array:
        return np.stack([self._row(channel, records) for channel in self._channels])

    def _microvolts(self, digital: Array) -> Array:
        samples = digital * self._gains
        samples += self._offsets
        if self._status is not None:
            samples[self._status] = digital[self._status] & _TRIGGER_BITS
        return samples

    def _read_annotations(self) -> tuple[float, Array, list[Annotation]]:
        """The first record's start, and from there each record's (or NaN) and the annotations."""
        starts: list[float | None] = []
        annotations = []
        signals = self._header.annotation_signals
        for records in self._records() if signals else ():
            for signal in signals:
                for raw in self._bytes_of(signal, records):
                    start, found = parse_record(raw.tobytes())
                    annotations += found
                    if signal is signals[0] and (self._header.discontinuous or not starts):
                        starts.append(start)
        zero = (starts[0] or 0.0) if starts else 0.0
        # EDF+ ties an annotation to a channel with @@, once for each of its channels.
        tied = {
            replace(a, label=a.label.rpartition("@@")[0]) for a in annotations if "@@" in a.label
        }
        whole = [a for a in annotations if "@@" not in a.label]
        shifted = [
            replace(a, onset=round(a.onset - zero, 9)) for a in whole + sorted(tied - {*whole})
        ]
        return zero, np.array(starts, dtype=float) - zero, shifted

    def _find_gaps(self, starts: Array, rate: float) -> Gaps:
        steps = np.diff(starts) * rate - self._count
        if self._header.discontinuous and not (len(starts) and np.all(steps > -self._count / 2)):
            raise BciError(
                f"{self.path} has gaps, but its records' times are missing or out of order; "
                "export it again."
            )
        # Rounding the running total keeps many gaps from adding up to a drift.
        behind = np.maximum.accumulate(np.round(np.cumsum(np.concatenate([[0], steps]))))
        lost = np.diff(behind)
        records = np.flatnonzero(lost)
        return Gaps(self.path, rate, (records + 1) * self._count, lost[records])

    def _status_row(self) -> int | None:
        labels = [channel.label.lower() for channel in self._channels]
        is_biosemi = self._header.sample_bytes == 3 and "status" in labels
        return labels.index("status") if is_biosemi else None

    def _read_triggers(self, rate: float, annotations: list[Annotation]) -> list[Annotation]:
        markers, notes = trigger_markers(
            [channel.label for channel in self._channels],
            (),
            self._codes,
            lambda place: float(self._gaps.position(place)) / rate,
            # BioSemi's codes have always been labels, beside any annotations.
            annotations if self._status is None else (),
        )
        self.notes += notes
        return markers

    def _codes(self, row: int) -> Iterator[Array]:
        channel = self._channels[row]
        for records in self._records():
            digital = self._row(channel, records)
            if row == self._status:
                yield digital & _TRIGGER_BITS
            else:
                # A code is stored to the nearest step of its channel's range.
                values = digital * channel.gain + channel.offset
                is_whole = np.abs(values - values.round()) <= abs(channel.gain)
                yield np.where(is_whole, values.round() + 0.0, values.round(2))

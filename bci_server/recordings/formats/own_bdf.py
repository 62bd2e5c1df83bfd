"""The BDF+ files of our recorder, joined with their journals."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from bci_server.core.errors import BciError
from bci_server.core.overrides import Overrides
from bci_server.core.signal import Annotation, Array, Chunk
from bci_server.recordings import bdf_coding as coding
from bci_server.recordings import journal
from bci_server.recordings.files import first_bytes
from bci_server.recordings.formats.edf import EdfRecording
from bci_server.recordings.formats.triggers import trigger_markers
from bci_server.recordings.pieces import Piece, scaled


def is_ours(path: Path) -> bool:
    head = first_bytes(path, 168)
    return head.startswith(b"\xff") and coding.EQUIPMENT.encode() in head[88:].split()


class OwnRecording(EdfRecording):
    def __init__(self, path: Path, overrides: Overrides) -> None:
        super().__init__(path, Overrides(unit=overrides.unit))
        self._scale = overrides.scale("uV")
        info = self.info
        annotations = [a for a in self.annotations if a.label != coding.SKIP_LABEL]
        self._journal = journal.journal_path(path)
        self._has_journal = self._journal.is_file()
        if self._has_journal:
            identity, info = journal.read_header(self._journal)
            matches = identity in self._header.recording_field
            if not matches or len(info.channels) != len(self._channels):
                raise BciError(f"{self._journal} belongs to another recording; move it away.")
            exact = journal.read_annotations(self._journal)
            # What is only in the BDF+ was added later, by hand.
            copies = set(map(coding.as_stored, exact))
            annotations = exact + [a for a in annotations if coding.as_stored(a) not in copies]
        elif not self._was_closed():
            self.notes += (f"Its markers are in {self._journal.name}, which is not beside it.",)
        self.describe(info.channels, info.rate, self._length(), annotations, overrides)
        # A source turns triggers into markers as it runs, but older recordings lack those.
        markers, _ = trigger_markers(
            info.channels,
            (),
            lambda row: (chunk.lost_as_nan()[row].round(2) for chunk in self.chunks()),
            lambda place: place / self.info.rate,
            self.annotations,
        )
        self.annotations = tuple(sorted([*self.annotations, *markers]))

    def _was_closed(self) -> bool:
        head = first_bytes(self.path, 244)
        # Earlier releases left the count of records at -1 instead.
        return head[coding.STATE] != coding.UNFINISHED and not head[236:].startswith(b"-1")

    def _status_row(self) -> None:
        """A stream's own Status channel is stored as a value, not as BioSemi's bits."""

    def _read_triggers(self, rate: float, annotations: list[Annotation]) -> list[Annotation]:
        """They are read later, once the journal has given their exact values."""
        return []

    def _length(self) -> int:
        """Samples before the padding."""
        for record in reversed(range(self._header.n_records)):
            codes = self._row(self._channels[0], next(self._records(record)))[: self._count]
            if real := np.count_nonzero(codes != coding.PADDING):
                return record * self._count + int(real)
        return 0

    def chunks(self, seconds: float = 8.0) -> Iterator[Chunk]:
        """Signal that came too late to move anyone is stale again, so a replay stops there too."""
        staleness = {-1: False} | (
            journal.read_staleness(self._journal) if self._has_journal else {}
        )
        changes, position = sorted(staleness), 0
        for chunk in super().chunks(seconds):
            first = position + chunk.missing
            position = first + len(chunk)
            inside = changes[bisect_right(changes, first) : bisect_left(changes, position)]
            for start, stop in pairwise([first, *inside, position]):
                yield Chunk(
                    chunk.samples[:, start - first : stop - first],
                    missing=chunk.missing if start == first else 0,
                    stale=staleness[changes[bisect_right(changes, start) - 1]],
                )

    def pieces(self) -> Iterator[Piece]:
        overflows = journal.read_overflows(self._journal) if self._has_journal else iter(())
        overflow, position = next(overflows, None), 0
        for records in self._records():
            digital = self._digital(records)
            samples = self._microvolts(digital)
            samples[digital == coding.NOT_A_NUMBER] = np.nan
            while overflow and overflow.start < position + samples.shape[1]:
                self._restore(samples, replace(overflow, start=overflow.start - position))
                overflow = next(overflows, None)
            real = (digital[0] != coding.GAP) & (digital[0] != coding.PADDING)
            edges = [0, *(np.flatnonzero(np.diff(real)) + 1).tolist(), len(real)]
            for start, stop in pairwise(edges):
                if real[start]:
                    yield position + start, samples[:, start:stop]
            position += len(real)

    def _restore(self, samples: Array, overflow: journal.Overflow) -> None:
        start, stop = overflow.start, overflow.start + len(overflow.values)
        if not (0 <= overflow.row < len(samples) and 0 <= start <= stop <= samples.shape[1]):
            raise BciError(f"{self._journal} does not fit its recording; move it away.")
        samples[overflow.row, start:stop] = scaled(overflow.values, self._scale)

"""A person's marks on a scan, and the label file that keeps them."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from bci_server.core.classes import BACKGROUND, NOT_REVIEWED, SEIZURE
from bci_server.core.errors import BciError
from bci_server.core.files import write_atomically
from bci_server.decoding.recipe import Sensitivity
from bci_server.evaluation.scan.detection import Detection, Scan
from bci_server.recordings.label_files.marks import (
    Mark,
    Span,
    holds_marks,
    marks_path,
    marks_text,
    read_marks,
)
from bci_server.recordings.seizures import is_seizure

State = Literal["unreviewed", "confirmed", "rejected", "added"]

SHORTEST = 1.0
"""Seconds that a seizure must last."""


def same_event(one: Span, other: Span) -> bool:
    """They share more than half of the shorter one. Neighbours can overlap by a window."""
    shared = min(one[1], other[1]) - max(one[0], other[0])
    return shared > min(one[1] - one[0], other[1] - other[0]) / 2


@dataclass(frozen=True)
class Entry:
    """A line in the list of events: a mark, or a detection that has none."""

    span: Span
    state: State
    detection: Detection | None
    """At the chosen sensitivity."""
    mark: Mark | None = None

    @property
    def id(self) -> str:
        """It changes with the entry, so a page that is out of date cannot overwrite a mark."""
        return f"{self.state}-{self.span[0]:.3f}-{self.span[1]:.3f}"


def state_of(mark: Mark | None) -> State:
    if mark is None:
        return "unreviewed"
    return "rejected" if mark.label == BACKGROUND else "confirmed" if mark.detected else "added"


class Review:
    def __init__(self, scan: Scan, sensitivity: Sensitivity) -> None:
        self.scan, self.sensitivity = scan, sensitivity
        self.path: Path | None = None
        """Of the label file. A scenario has none."""
        self.trouble: str | None = None
        """Why marks are not on disk, or will not be."""
        self.unsaved = False
        self._rows: list[Mark] = []
        self._on_disk: list[Mark] = []
        """Both without the rows for unreviewed events, which follow from the rest."""
        if scan.path.suffix.lower() == ".toml":
            self.trouble = "Marks on a scenario are not saved; scan a recording to keep them."
            return
        try:
            self._rows = self._on_disk = self._read()
            if not os.access(scan.path.parent, os.W_OK):
                raise BciError(f"The folder {scan.path.parent} cannot be written to.")
        except BciError as error:
            self.trouble = f"Marks cannot be saved. {error}"

    @property
    def marks(self) -> list[Mark]:
        """A row with another label was added by hand. It is kept, and means nothing here."""
        return [row for row in self._rows if row.label == BACKGROUND or is_seizure(row.label)]

    @property
    def detections(self) -> list[Detection]:
        return self.scan.detections[self.sensitivity]

    def mark_on(self, detection: Detection) -> Mark | None:
        """A seizure's mark goes before a rejection, as it does in training."""
        fitting = [mark for mark in self.marks if _is_about(mark, detection)]
        return min(fitting, key=lambda mark: mark.label == BACKGROUND, default=None)

    def entries(self) -> list[Entry]:
        entries = [Entry(d.span, "unreviewed", d) for d in self.detections if not self.mark_on(d)]
        for mark in self.marks:
            detection = next((d for d in self.detections if _is_about(mark, d)), None)
            entries.append(Entry(mark.span, state_of(mark), detection, mark))
        return sorted(entries, key=lambda entry: entry.span)

    def confirm(self, entry_id: str, span: Span | None = None) -> Mark:
        """Calls it a seizure, with these ends if they are given."""
        entry = self._entry(entry_id)
        # A seizure's kind, if someone has written it into the file, stays.
        label = entry.mark.label if entry.mark and entry.state != "rejected" else SEIZURE
        mark = Mark(self._checked(span or entry.span, entry.mark), label, _detected(entry))
        self._replace(entry.mark, mark)
        return mark

    def reject(self, entry_id: str) -> Mark:
        entry = self._entry(entry_id)
        if not (detected := _detected(entry)):
            raise BciError("This seizure was marked by hand; remove its mark instead.")
        mark = Mark(detected, BACKGROUND, detected)
        self._replace(entry.mark, mark)
        return mark

    def add(self, span: Span) -> Mark:
        mark = Mark(self._checked(span, None), SEIZURE)
        self._replace(None, mark)
        return mark

    def remove(self, entry_id: str) -> None:
        self._replace(self._entry(entry_id).mark, None)

    def set_sensitivity(self, sensitivity: Sensitivity) -> None:
        self.sensitivity = sensitivity
        if self._rows:
            self.save()

    def label_text(self) -> str:
        unreviewed = [e.span for e in self.entries() if e.state == "unreviewed"]
        return marks_text([*self._rows, *(Mark(span, NOT_REVIEWED, span) for span in unreviewed)])

    def save(self) -> None:
        """If the file cannot be written the marks stay here, and `trouble` says why."""
        self.unsaved = bool(self._rows)
        if self.scan.path.suffix.lower() == ".toml":
            return
        try:
            self._take_in(self._read())
            assert self.path
            if self._rows:
                write_atomically(self.path, self.label_text().encode())
            elif holds_marks(self.path):
                self.path.unlink()
        except (BciError, OSError) as error:
            self.unsaved, self.trouble = True, f"The marks are not on disk. {error}"
        else:
            self._on_disk, self.unsaved, self.trouble = self._rows, False, None

    def _read(self) -> list[Mark]:
        self.path = marks_path(self.scan.path)
        return [row for row in read_marks(self.path) if row.label != NOT_REVIEWED]

    def _take_in(self, on_disk: list[Mark]) -> None:
        """What another scan or an editor has changed in the file since it was read."""
        removed = [row for row in self._on_disk if row not in on_disk]
        added = [row for row in on_disk if row not in self._on_disk and row not in self._rows]
        self._rows = [row for row in self._rows if row not in removed] + added
        self._on_disk = on_disk

    def _replace(self, old: Mark | None, new: Mark | None) -> None:
        self._rows = [row for row in (*self._rows, new) if row and row is not old]
        self.save()

    def _entry(self, entry_id: str) -> Entry:
        for entry in self.entries():
            if entry.id == entry_id:
                return entry
        raise BciError("This event was changed on another page; choose it again.")

    def _checked(self, span: Span, replaces: Mark | None) -> Span:
        onset, end = round(span[0], 3), round(span[1], 3)
        if onset < 0 or end > round(self.scan.duration, 3):
            raise BciError(f"The recording lasts {self.scan.duration:g} s; keep both ends in it.")
        if end - onset < SHORTEST:
            raise BciError(f"A seizure must last at least {SHORTEST:g} s; put its end later.")
        others = (m for m in self.marks if m is not replaces and m.label != BACKGROUND)
        if any(same_event(mark.span, (onset, end)) for mark in others):
            raise BciError("A seizure is marked here already; move the ends of that one.")
        return onset, end


def _is_about(mark: Mark, detection: Detection) -> bool:
    return any(span and same_event(span, detection.span) for span in (mark.span, mark.detected))


def _detected(entry: Entry) -> Span | None:
    return entry.mark.detected if entry.mark else entry.span

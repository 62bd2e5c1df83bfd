"""The label file in which `scan --open` keeps a person's marks: an `events.tsv` of our own.

Unlike any other `events.tsv`, it adds to a recording's labels and never takes their place.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from bci_server.core.errors import BciError
from bci_server.recordings.files import plain_name, require_loadable
from bci_server.recordings.formats.table import text_lines
from bci_server.recordings.label_files import bids

VERSION = 1
COLUMNS = ("onset", "duration", "eventType", "detectedOnset", "detectedDuration", "marksVersion")
ABSENT = "n/a"

Span = tuple[float, float]
"""A start and an end, in seconds."""


@dataclass(frozen=True)
class Mark:
    span: Span
    label: str
    detected: Span | None = None
    """The detector's event that this is the verdict on."""


def marks_path(recording: Path) -> Path:
    """X_events.tsv, unless that would replace or hide another's file."""
    path = plain_name(recording)
    stem = path.stem.removesuffix("_eeg").removesuffix("_ieeg")
    usual, second = (path.with_name(f"{stem}_{end}.tsv") for end in ("events", "marks_events"))
    if holds_marks(second):
        return second
    return usual if holds_marks(usual) or not bids.sidecar(recording, "events") else second


def holds_marks(path: Path) -> bool:
    return path.is_file() and COLUMNS[-1] in next(text_lines(path), (0, ""))[1]


def _rows(path: Path) -> list[tuple[int, list[str]]]:
    require_loadable(path, 100)
    return [(n, line.strip().split("\t")) for n, line in text_lines(path) if line.strip()]


def require_known_version(path: Path) -> None:
    (_, names), *rows = _rows(path)
    for _, cells in rows:
        version = dict(zip(names, cells, strict=False)).get(COLUMNS[-1], "")
        if version.isdecimal() and int(version) > VERSION:
            raise BciError(f"{path} was written by a newer bci-server; upgrade to read it.")


def read_marks(path: Path) -> list[Mark]:
    """Refuses what `marks_text` could not write back, so that no edit by hand is lost."""
    if not path.exists():
        return []
    if not holds_marks(path):
        raise BciError(f"{path} holds something other than marks; move it away.")
    require_known_version(path)
    (_, names), *rows = _rows(path)
    if tuple(names) != COLUMNS:
        raise BciError(f"{path} has had its columns changed; make them {', '.join(COLUMNS)}.")
    marks = []
    for number, cells in rows:
        try:
            onset, duration, label, *detected, _ = cells + [ABSENT] * (len(COLUMNS) - len(cells))
            was = None if detected == [ABSENT] * 2 else _span(detected)
            marks.append(Mark(_span([onset, duration]), label, was))
        except ValueError as error:
            raise BciError(f"Line {number} of {path} is not a mark; mend or remove it.") from error
    return marks


def _span(cells: list[str]) -> Span:
    onset, duration = map(float, cells)
    if not (math.isfinite(onset + duration) and duration >= 0):
        raise ValueError(cells)
    return onset, round(onset + duration, 3)


def marks_text(marks: Iterable[Mark]) -> str:
    def cells(span: Span | None) -> tuple[str, str]:
        return (f"{span[0]:.3f}", f"{span[1] - span[0]:.3f}") if span else (ABSENT, ABSENT)

    in_order = sorted(marks, key=lambda mark: mark.span)
    rows = [(*cells(m.span), m.label, *cells(m.detected), str(VERSION)) for m in in_order]
    return "".join("\t".join(row) + "\n" for row in (COLUMNS, *rows))

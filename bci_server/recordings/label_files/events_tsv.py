"""The `events.tsv` of BIDS and SzCORE."""

import re
from collections.abc import Container
from pathlib import Path

from bci_server.core.errors import BciError
from bci_server.core.signal import Annotation
from bci_server.recordings.files import require_loadable
from bci_server.recordings.formats.table import (
    column_key,
    find_delimiter,
    is_absent,
    split_lines,
    text_lines,
)
from bci_server.recordings.spellings import known_class

_LABEL_COLUMNS = ("trialtype", "eventtype", "value")


def read_events(
    path: Path, wanted: Container[str] = ()
) -> tuple[list[Annotation] | None, tuple[str, ...]]:
    """Events, and notes. None if its rows say nothing of labels, which leaves the recording's own.

    `wanted` are the labels that the user has named, from any of the label columns.
    """
    require_loadable(path, 100)
    lines = list(text_lines(path))
    titles = [line for line in lines if "duration" in line[1].lower()][:1]
    rows = split_lines(path, iter(lines), find_delimiter(titles))
    headers = (list(map(column_key, cells)) for _, cells in rows)
    names = next((header for header in headers if "onset" in header), [])
    entries = list(rows)
    if names and not entries:
        return [], ()
    if "duration" not in names or not set(_LABEL_COLUMNS) & set(names):
        raise BciError(
            f"{path} lacks a column; it needs onset, duration, and trial_type or eventType."
        )
    events: list[tuple[float, float, list[str]]] = []
    untimed = 0
    for line, cells in entries:
        row = dict(zip(names, cells, strict=False))
        labels = [row[column] for column in _LABEL_COLUMNS if column in row]
        where = f"Line {line} of {path}"
        if not labels or any(cells[len(names) :]) or not row.keys() >= {"onset", "duration"}:
            raise BciError(
                f"{where} has {len(cells)} values for {len(names)} columns; part them with tabs."
            )
        if is_absent(row["onset"]) and row["onset"]:
            untimed += 1
        elif labels := [_tidy(text) for text in labels if not is_absent(text)]:
            duration = 0.0 if is_absent(row["duration"]) else _seconds(row["duration"], where)
            if duration < 0:
                raise BciError(f"{where} has a negative duration; mend it.")
            events.append((_seconds(row["onset"], where), duration, labels))
    kinds = {labels[0] for *_, labels in events}
    values = {labels[-1] for *_, labels in events}
    # One trial type for every cue tells nothing apart. Values that never recur are no classes.
    by_value = len(kinds) == 1 < len(values) < len(events) and not known_class(min(kinds))
    annotations = [
        Annotation(onset, duration, next((x for x in labels if x in wanted), labels[-by_value]))
        for onset, duration, labels in events
    ]
    notes = (f"Events of {path.name} that have no onset are left out: {untimed}.",) * bool(untimed)
    return annotations or None, notes


def _tidy(label: str) -> str:
    """pandas writes the code 11 as 11.0 in a column that has gaps."""
    return re.sub(r"^(\d+)\.0+$", r"\1", label)


def _seconds(cell: str, where: str) -> float:
    # '2,996' could be three seconds or fifty minutes.
    is_ambiguous = re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell)
    text = cell if is_ambiguous else cell.replace(",", ".")
    if not re.fullmatch(r"[-+]?(\d{1,12}\.?\d*|\.\d+)([eE][-+]?\d\d?)?", text, re.ASCII):
        raise BciError(f"{where} has '{cell[:30]}' for a time; write seconds, as in 12.5.")
    return float(text)

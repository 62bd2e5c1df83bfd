"""The `events.tsv` of BIDS and SzCORE."""

import re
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

_LABEL_COLUMNS = ("trialtype", "eventtype", "value")


def read_events(path: Path) -> list[Annotation] | None:
    """None if its rows say nothing of labels, which leaves the recording's own."""
    require_loadable(path, 100)
    lines = list(text_lines(path))
    titles = [line for line in lines if "duration" in line[1].lower()][:1]
    rows = split_lines(path, iter(lines), find_delimiter(titles))
    headers = (list(map(column_key, cells)) for _, cells in rows)
    names = next((header for header in headers if "onset" in header), [])
    entries = list(rows)
    if names and not entries:
        return []
    if "duration" not in names or not set(_LABEL_COLUMNS) & set(names):
        raise BciError(
            f"{path} lacks a column; it needs onset, duration, and trial_type or eventType."
        )
    events = []
    for line, cells in entries:
        row = dict(zip(names, cells, strict=False))
        labels = [row[column] for column in _LABEL_COLUMNS if column in row]
        where = f"Line {line} of {path}"
        if not labels or any(cells[len(names) :]) or not row.keys() >= {"onset", "duration"}:
            raise BciError(
                f"{where} has {len(cells)} values for {len(names)} columns; part them with tabs."
            )
        if label := next((text for text in labels if not is_absent(text)), None):
            duration = 0.0 if is_absent(row["duration"]) else _seconds(row["duration"], where)
            if duration < 0:
                raise BciError(f"{where} has a negative duration; mend it.")
            events.append(Annotation(_seconds(row["onset"], where), duration, label))
    return events or None


def _seconds(cell: str, where: str) -> float:
    # '2,996' could be three seconds or fifty minutes.
    is_ambiguous = re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell)
    text = cell if is_ambiguous else cell.replace(",", ".")
    if not re.fullmatch(r"[-+]?(\d{1,12}\.?\d*|\.\d+)([eE][-+]?\d\d?)?", text, re.ASCII):
        raise BciError(f"{where} has '{cell[:30]}' for a time; write seconds, as in 12.5.")
    return float(text)

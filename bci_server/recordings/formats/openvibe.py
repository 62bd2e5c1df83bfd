"""The CSV of OpenViBE: time, epoch, the signal, then events, of which one cell may hold several."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest

from bci_server.core.errors import BciError
from bci_server.core.signal import Annotation, Array
from bci_server.recordings.formats.columns import Columns, Content, name_columns
from bci_server.recordings.formats.table import Table, column_key
from bci_server.recordings.formats.timestamps import on_samples

MARK = re.compile(r"\bTime:[\d.]+Hz", re.IGNORECASE)
_EVENT_COLUMNS = ["eventid", "eventdate", "eventduration"]


def wrote(table: Table) -> bool:
    return any(map(MARK.match, table.names))


def columns(table: Table) -> Columns:
    keys = list(map(column_key, table.names))
    own = [index for index, key in enumerate(keys) if key in ("epoch", *_EVENT_COLUMNS)]
    events = [keys.index(key) if key in keys else len(keys) for key in _EVENT_COLUMNS]
    return replace(name_columns(table, passed_over=own), events=events)


def events(table: Table, content: Content, seconds: Array) -> Iterator[Annotation]:
    """An event stands in the first row of its epoch, and says when it took place."""
    found = []
    for row, cells in content.events:
        parts = (cell.replace(",", ".").split(":") for cell in cells)
        for code, date, duration in zip_longest(*parts, fillvalue=""):
            try:
                stamp = float(date) if date else content.times[row]
                length = float(duration or 0)
                if not (abs(stamp) < 1e12 and 0 <= length < 1e12):
                    raise ValueError("not a time")
            except ValueError as error:
                raise BciError(
                    f"Sample {row + 1:,} of {table.path} has an event with no usable date or "
                    "duration; write seconds there."
                ) from error
            if code:
                found.append((stamp, length, code))
    onsets = on_samples([stamp for stamp, _, _ in found], content.times, seconds)
    for onset, (_, length, code) in zip(onsets, found, strict=True):
        yield Annotation(onset, length, code)

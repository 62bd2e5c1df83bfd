"""The CSV of OpenViBE: time, epoch, the signal, then events, of which one cell may hold several."""

import re
from collections.abc import Iterator
from itertools import zip_longest

from bci_server.core.errors import BciError
from bci_server.core.signal import Annotation, Array
from bci_server.recordings.formats.columns import Columns, Content
from bci_server.recordings.formats.table import Table
from bci_server.recordings.formats.timestamps import on_samples

MARK = re.compile(r'\W*Time:[\d.]+Hz"?[,;\t]"?Epoch', re.IGNORECASE)
_EVENT_COLUMNS = ["event id", "event date", "event duration"]


def wrote(table: Table) -> bool:
    return bool(MARK.match(",".join(table.names)))


def columns(table: Table) -> Columns:
    names = [name.lower() for name in table.names]
    signals = [i for i, name in enumerate(names[2:], 2) if name and name not in _EVENT_COLUMNS]
    return Columns(
        width=len(names),
        signals=signals,
        labels=[table.names[index] for index in signals],
        units=[""] * len(signals),
        events=[names.index(name) if name in names else len(names) for name in _EVENT_COLUMNS],
        time=0,
    )


def events(table: Table, content: Content, seconds: Array) -> Iterator[Annotation]:
    """An event stands in the first row of its epoch, and says when it took place."""
    found = []
    for row, cells in content.events:
        parts = (cell.split(":") for cell in cells)
        for code, date, duration in zip_longest(*parts, fillvalue=""):
            try:
                stamp = table.number(date) if date else content.times[row]
                length = table.number(duration or "0")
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

"""Emotiv's CSV, where the electrodes stand among counters, qualities and band powers."""

import re
from collections.abc import Iterator
from dataclasses import replace

from bci_server.core.channels import electrodes_of
from bci_server.core.errors import name_list
from bci_server.core.signal import Annotation, Array
from bci_server.recordings.formats.columns import Columns, Content
from bci_server.recordings.formats.lost_samples import is_flag
from bci_server.recordings.formats.table import Table, column_key, is_absent, marker_label

_OWN_COLUMNS = {"eeg.counter", "eeg.interpolated", "eeg.rawcq", "markerindex", "markervalueint"}
_MARKER_COLUMNS = ["markerindex", "markervalueint"]


def with_names(table: Table) -> Table:
    """TestBench writes one line of key:value pairs, with all the names in one of them."""
    listed = re.search(r"\blabels: *([^,\n]+)", table.preamble)
    if not listed or len(names := listed[1].split()) != len(table.head[0][1]):
        return table
    return replace(table, names=names)


def wrote(table: Table) -> bool:
    return bool(_OWN_COLUMNS & set(map(column_key, table.names)) and _electrodes(table))


def _electrodes(table: Table) -> list[int]:
    return [
        index
        for index, name in enumerate(table.names)
        if name.lower().startswith("eeg.") and electrodes_of(name[4:])
    ]


def columns(table: Table) -> Columns:
    names, signals = list(map(column_key, table.names)), _electrodes(table)
    others = [
        table.names[index]
        for index, name in enumerate(names)
        if name and index not in signals and "marker" not in name and "timestamp" not in name
    ]
    return Columns(
        width=len(names),
        signals=signals,
        labels=[table.names[index][4:] for index in signals],
        units=["uV"] * len(signals),
        markers=[index for index, name in enumerate(names) if name.endswith("markerhardware")],
        events=[names.index(name) if name in names else len(names) for name in _MARKER_COLUMNS],
        flag=next(((at, name) for at, name in enumerate(table.names) if is_flag(name)), None),
        time=names.index("timestamp") if "timestamp" in names else None,
        notes=[f"Left out, as they are no electrodes: {name_list(others, 4)}."] if others else [],
    )


def events(table: Table, content: Content, seconds: Array) -> Iterator[Annotation]:
    """A row whose index is the negative of an earlier marker's ends that marker."""
    markers: list[Annotation] = []
    places: dict[str, int] = {}
    for row, cells in content.events:
        index, value = (marker_label(table, cell) for cell in cells)
        if index.startswith("-") and index[1:] in places:
            place = places.pop(index[1:])
            markers[place] = replace(markers[place], duration=seconds[row] - markers[place].onset)
        elif not is_absent(value) and (value != "0" or not (index == "0" or is_absent(index))):
            places[index] = len(markers)
            markers.append(Annotation(seconds[row], 0.0, value))
    yield from markers

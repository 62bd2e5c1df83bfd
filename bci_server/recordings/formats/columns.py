"""What each column of a table of samples holds, and reading them all."""

import re
from array import array
from collections.abc import Container
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np

from bci_server.core.channels import electrodes_of, placeholder_names
from bci_server.core.errors import BciError, name_list
from bci_server.core.limits import MAX_CHANNELS
from bci_server.core.signal import Array
from bci_server.core.units import microvolts_per
from bci_server.recordings.files import memory_allowed, too_large
from bci_server.recordings.formats.lost_samples import flagged, is_counter
from bci_server.recordings.formats.table import Row, Table, column_key, is_absent, looks_numeric
from bci_server.recordings.formats.triggers import trigger_rows

_TIME = re.compile(
    r"(lsl|unix|date)?[ _]?time[ _]?(stamps?)?([ _:(\[].*)?|t([ _]?[(\[].*)?|sec(ond)?s?", re.I
)
_MARKER = re.compile(
    r"(marker|trigger|stim(ulus)?|event|label|class|annotation)s?[ _]?(\d*|id|channel|value)", re.I
)
_WITH_UNIT = re.compile(r"(.+?)\s*[(\[_]([^()\[\]_]+)[)\]]?")
CLOCK = re.compile(r"(\d+):(\d\d):(\d\d(?:[.,]\d*)?)")
_DAY = 86_400
# Bytes of memory that each of these comes to, roughly.
_ROW_COST, _VALUE_COST = 100, 20


@dataclass
class Columns:
    """Places in a row."""

    width: int
    signals: list[int] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    markers: list[int] = field(default_factory=list)
    events: list[int] = field(default_factory=list)
    """Cells that only make sense together, and only to the reader for one program."""
    time: int | None = None
    counter: int | None = None
    flag: tuple[int, str] | None = None
    """A column that tells of made-up samples, and its name."""
    remarks: int | None = None
    """A row with text here and no signal is a remark on the next sample, and no sample itself."""
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Content:
    values: Array
    """(n_signals, n_rows)"""
    times: Array
    counter: Array | None
    markers: list[list[tuple[int, str]]]
    """For each marker column, the rows at which its value changes, and the new value."""
    events: list[tuple[int, list[str]]]
    """The rows that have anything in their event cells, and those cells."""


def name_columns(table: Table, passed_over: Container[int] = ()) -> Columns:
    width = len(table.names) or max(_filled(cells) for _, cells in table.head)
    if width > 2 * MAX_CHANNELS:
        raise BciError(
            f"{table.path} has {width:,} columns; "
            f"give one row a sample and at most {MAX_CHANNELS:,} channels."
        )
    names = table.names or placeholder_names(width)
    # Mind Monitor puts band powers and sensors beside the raw EEG.
    raw_only = any(name.startswith("RAW_") and electrodes_of(name[4:]) for name in names)
    columns, skipped = Columns(width), []
    triggers = {names[row] for row in trigger_rows(names)}
    columns.counter = next((index for index, name in enumerate(names) if is_counter(name)), None)
    for index, name in enumerate(names):
        cells = [row[index] for _, row in table.head if index < len(row)]
        present = [cell for cell in cells if not is_absent(cell)]
        if index in passed_over or column_key(name) == "samplingrate":
            continue  # Old OpenViBE gives the rate in the first row of a column.
        if _MARKER.fullmatch(name) or name in triggers:
            columns.markers.append(index)
        elif raw_only and name == "Elements":
            columns.remarks = index
        elif _TIME.fullmatch(name) and columns.time is None:
            columns.time = index
        elif not name or _TIME.fullmatch(name) or 2 * sum(map(_is_value, present)) < len(present):
            skipped += [name or f"column {index + 1}"] * bool(present)
        elif name.startswith("RAW_") or not raw_only:
            unit = table.units[index].strip("[]()") if index < len(table.units) else ""
            if (match := _WITH_UNIT.fullmatch(name)) and _is_voltage(match[2]):
                name, unit = match.groups()
            columns.signals.append(index)
            columns.labels.append(name.removeprefix("RAW_" * raw_only))
            columns.units.append(unit)
    if skipped:
        columns.notes.append(f"Left out, as they hold no signal: {name_list(skipped)}.")
    return columns


def read_columns(table: Table, columns: Columns) -> Content:
    values, times = array("d"), array("d")
    markers: list[list[tuple[int, str]]] = [[] for _ in columns.markers]
    extras = [at for at in (columns.counter, columns.flag and columns.flag[0]) if at is not None]
    numeric = [*columns.signals, *extras]
    needed = max(*numeric, columns.time or 0) + 1
    count, short, number = 0, None, table.number
    events = []
    most_rows = memory_allowed(table.path) // (_ROW_COST + _VALUE_COST * len(columns.signals))
    for row in table.rows():
        line, cells = row
        if count > most_rows:
            raise too_large(table.path)
        if cells == table.names:
            continue
        if short or (len(cells) > columns.width and any(cells[columns.width :])):
            raise _misfit(table, short or row, columns.width)
        if len(cells) < needed:
            short = row
            continue
        remark = cells[columns.remarks :][:1] if columns.remarks else []
        if any(remark):
            events.append((count, remark))
            if not any(cells[index] for index in columns.signals):
                continue
        index = 0
        try:
            for index in numeric:
                values.append(number(cells[index]))
            if columns.time is not None:
                index = columns.time
                times.append(_seconds(table, cells[index]))
        except (ValueError, OverflowError) as error:
            wanted = "seconds or an ISO time" if index == columns.time else "a plain number"
            raise BciError(
                f"Line {line} of {table.path} has '{cells[index][:30]}' in column {index + 1}; "
                f"write {wanted} there."
            ) from error
        for changes, index in zip(markers, columns.markers, strict=True):
            cell = cells[index] if index < len(cells) else ""
            if not changes or changes[-1][1] != cell:
                changes.append((count, cell))
        if columns.events:
            own = [cells[index] if index < len(cells) else "" for index in columns.events]
            events += [(count, own)] * any(own)
        count += 1
    if short:
        columns.notes.append("The last row is cut off, and left out.")
    samples = np.frombuffer(values).reshape(count, len(numeric)).T
    samples, extra = np.split(samples, [len(columns.signals)])
    if columns.flag:
        samples = np.where(flagged(columns.flag[1], extra[-1]), np.nan, samples)
    stamps = np.frombuffer(times)
    if columns.time is not None and _is_time_of_day(table, columns.time):
        stamps = _past_midnight(stamps)
    return Content(samples, stamps, None if columns.counter is None else extra[0], markers, events)


def _is_time_of_day(table: Table, column: int) -> bool:
    return any(CLOCK.fullmatch(cells[column]) for _, cells in table.head if column < len(cells))


def _past_midnight(stamps: Array) -> Array:
    """A time of day that falls by more than half a day has passed into the next."""
    with np.errstate(invalid="ignore"):
        steps = np.diff(stamps, prepend=stamps[:1])
        turns = (steps < -_DAY / 2).astype(int) - (steps > _DAY / 2)
    return stamps + _DAY * np.cumsum(turns)


def _filled(cells: list[str]) -> int:
    return max(index for index, cell in enumerate(cells, 1) if cell)


def _is_value(cell: str) -> bool:
    return looks_numeric(cell) and not re.search(r"[:/]|\d-\d", cell)


def _is_voltage(unit: str) -> bool:
    return not looks_numeric(unit) and microvolts_per(unit) is not None


def _misfit(table: Table, row: Row, width: int) -> BciError:
    return BciError(
        f"Line {row[0]} of {table.path} has {len(row[1])} values for {width} columns; "
        "give every row one value a column."
    )


def _seconds(table: Table, cell: str) -> float:
    if ":" not in cell:
        return float(cell) if "." in cell else table.number(cell)
    if clock := CLOCK.fullmatch(cell.replace(",", ".")):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3])
    moment = datetime.fromisoformat(cell)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()

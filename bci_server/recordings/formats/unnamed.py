"""Tables without names, as BrainFlow, Neurosity and OpenBCI's card write them.

Counters and clocks are known by their values, so that they never pass for EEG.
"""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from bci_server.core.channels import placeholder_names
from bci_server.core.errors import BciError
from bci_server.core.signal import Array
from bci_server.recordings.formats.columns import Columns, name_columns
from bci_server.recordings.formats.table import Table, is_absent

_FEWEST_ROWS = 20
# BrainFlow names no board, but a row's width tells which of its cells are EEG.
_BRAINFLOW_EEG = {
    7: range(1, 5), 8: range(1, 5), 13: range(1, 9), 14: range(1, 9), 15: range(1, 5),
    17: range(1, 9), 19: range(8), 22: range(1, 17), 24: range(1, 9), 29: range(9, 25),
    32: range(1, 17), 34: range(1, 25), 38: range(1, 33), 62: range(1, 33), 70: range(1, 65),
    94: range(1, 65),
}  # fmt: skip
_UNICORN, _UNICORN_COUNTER, _UNICORN_VALID = 19, 15, 16


def refuse_sd_card(path: Path, head: bytes) -> None:
    if len(re.findall(rb"^[0-9A-F]{2}(,[0-9A-F]{6}){8}", head, re.M)) > 2:
        raise BciError(
            f"{path} is from an OpenBCI SD card, in hexadecimal counts; "
            "convert it with the OpenBCI GUI or OpenBCI's SD card converter, and give that file."
        )


def unnamed_columns(table: Table) -> Columns:
    width = Counter(len(cells) for _, cells in table.head).most_common(1)[0][0]
    values = [_numbers(table, index) for index in range(width)]
    time = next((index for index in range(width) if _is_unix_time(values[index])), None)
    counter = 0 if width > 1 and _is_counter(values[0]) else None
    if time is None and counter is None and width > 1 and _is_seconds(values[0]):
        time = 0
    if time is None and counter is None:
        return name_columns(table)
    columns = Columns(width, time=time, counter=counter)
    signals = [index for index in range(width) if index not in (time, counter)]
    if time == width - 2 and (counter == 0 or width in _BRAINFLOW_EEG):
        columns.markers = [signals.pop()]
        # Where boards of one width differ, the cells that one does not fill stand still.
        moving = [index for index in signals if np.ptp(values[index])]
        signals = list(_BRAINFLOW_EEG.get(width, range(1, max(moving, default=0) + 1)))
        if width == _UNICORN:
            columns.counter, columns.flag = _UNICORN_COUNTER, (_UNICORN_VALID, "valid")
    elif time == width - 1 and len(signals) > 1 and np.isnan(values[time - 1]).mean() > 0.5:
        columns.markers = [signals.pop()]
    elif time is None:
        columns.width += 3  # A converted SD card has the accelerometer on some rows only.
    columns.signals = [index for index in signals if not np.isnan(values[index]).all()]
    columns.labels = list(placeholder_names(len(columns.signals)))
    columns.units = [""] * len(columns.signals)
    if columns.signals:
        first, last = columns.signals[0] + 1, columns.signals[-1] + 1
        columns.notes.append(
            f"The columns have no names. By their values, {first} to {last} are read as EEG."
        )
    return columns


def _numbers(table: Table, index: int) -> Array:
    def number(cell: str) -> float:
        try:
            return np.nan if is_absent(cell) else table.number(cell)
        except ValueError:
            return np.nan

    return np.array([number(cells[index]) for _, cells in table.head if index < len(cells)])


def _is_unix_time(values: Array) -> bool:
    for unit in (1.0, 1e3, 1e6):
        if len(values) > 1 and np.all((values > 9e8 * unit) & (values < 4e9 * unit)):
            return bool(0 <= values[-1] - values[0] < 3600 * unit)
    return False


def _is_counter(values: Array) -> bool:
    """It rises by one or two, a sample or a packet at a time, and may wrap."""
    if len(values) < _FEWEST_ROWS or not np.all((values >= 0) & (values == np.round(values))):
        return False
    changes = np.diff(values)[np.diff(values) != 0]
    return len(changes) > 4 and max(np.mean(changes == step) for step in (1, 2)) > 0.85


def _is_seconds(values: Array) -> bool:
    if len(values) < _FEWEST_ROWS or not np.isfinite(values).all():
        return False
    steps = np.diff(values)
    return bool(np.all(steps >= 0) and 1e-5 < steps.mean() < 0.05 and np.median(steps) > 0)

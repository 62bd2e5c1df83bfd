"""Samples as text: plain CSV, muselsl, Mind Monitor, OpenBCI, BrainFlow, OpenViBE, Emotiv."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from bci_server.core.errors import BciError
from bci_server.core.overrides import Overrides
from bci_server.core.signal import Annotation, Array, check_layout
from bci_server.recordings.files import first_bytes
from bci_server.recordings.formats import emotiv, openbci, openvibe
from bci_server.recordings.formats.columns import Columns, name_columns, read_columns
from bci_server.recordings.formats.declared_rate import SLOWEST_EEG, declared_rate
from bci_server.recordings.formats.lost_samples import counted_losses
from bci_server.recordings.formats.start_times import stamped_start
from bci_server.recordings.formats.stray_stamps import without_strays
from bci_server.recordings.formats.table import Table, is_absent, marker_label, open_table
from bci_server.recordings.formats.timestamps import Timing, measure, nominal_rate
from bci_server.recordings.formats.unnamed import refuse_sd_card, unnamed_columns
from bci_server.recordings.pieces import Gaps, LoadedRecording, no_signal, scaled

_LONGEST_PULSE = 0.5


def read_text_recording(path: Path, overrides: Overrides) -> LoadedRecording:
    refuse_sd_card(path, first_bytes(path, 4096))
    table = emotiv.with_names(open_table(path))
    is_openbci = openbci.MARK in table.preamble
    program = next((module for module in (openvibe, emotiv) if module.wrote(table)), None)
    plain = name_columns if table.names else unnamed_columns
    named = program.columns if program else openbci.openbci_columns if is_openbci else plain
    columns = named(table)
    if not columns.signals:
        raise no_signal(path)
    check_layout(len(columns.labels), 1.0)
    content = read_columns(table, columns)
    values = content.values
    times, stray_notes = without_strays(_in_seconds(content.times, table, columns))
    timing = measure(times)
    rate = _rate(table, timing, overrides)
    check_layout(len(columns.labels), rate)
    lost = timing.lost if timing else np.zeros(max(values.shape[1] - 1, 0))
    if content.counter is not None and (is_openbci or not lost.any()):
        lost = counted_losses(content.counter, lost)
    # Some versions of the GUI start with a row of zeros that nobody measured.
    if is_openbci and not values[:, :1].any():
        values[:, :1] = np.nan
    gaps = Gaps.between_samples(path, rate, lost)
    samples = scaled(values, np.array([[overrides.scale(unit)] for unit in columns.units]))
    annotations = []
    for index, changes in zip(columns.markers, content.markers, strict=True):
        marks = list(_markers(table, changes, samples.shape[1], gaps, rate))
        idle = _idle_level(marks, "".join(table.names[index : index + 1]), samples.shape[1] / rate)
        annotations += [mark for mark in marks if mark.label != idle]
    if columns.remarks:
        # Mind Monitor's other elements are the headband's own guesses, such as blinks.
        for row, (remark,) in content.events:
            if remark.lower().startswith("/marker/"):
                annotations.append(Annotation(float(gaps.position(row)) / rate, 0.0, remark[8:]))
    if program and content.events:
        seconds = gaps.position(np.arange(samples.shape[1])) / rate
        annotations += program.events(table, replace(content, times=times), seconds)
    notes = (*columns.notes, *stray_notes, *(timing.notes_for(rate) if timing else ()))
    recording = LoadedRecording(path, samples, gaps, notes)
    if len(times):
        recording.started = stamped_start(float(times[0]), table.head[0][1], columns.time)
    recording.describe(columns.labels, rate, samples.shape[1] + gaps.total, annotations, overrides)
    return recording


def _idle_level(marks: list[Annotation], name: str, seconds: float) -> str | None:
    """The value that means no marker. None if the column gives every sample a class."""
    held = defaultdict[str, float](float)
    for mark in marks:
        held[mark.label] += mark.duration
    lasting = {label for label, total in held.items() if total}
    if name.lower().startswith(("label", "class")):
        return None if lasting - {"0"} else "0"
    # Lines that rest high have every bit set, or give way only to pulses.
    for label in lasting if "0" not in lasting and len(held) > 1 else ():
        all_bits = label.isdigit() and int(label) >= 15 and not int(label) & (int(label) + 1)
        if label.isdigit() and (all_bits or (len(lasting) == 1 and held[label] > seconds / 2)):
            return label
    return "0"


def _in_seconds(times: Array, table: Table, columns: Columns) -> Array:
    # Among Unix times, a zero stands for a stamp that is missing.
    placeholder = (times == 0) & np.any(times[:100] > 1e9)
    known = np.flatnonzero((np.abs(times) < 1e19) & ~placeholder)
    if columns.time is None or not len(known):
        return times
    times = np.interp(np.arange(len(times)), known, times[known])
    title = " ".join(
        row[columns.time] for row in (table.names, table.units) if columns.time < len(row)
    )
    if re.search(r"(?<![a-z])(ms|msec|milli\w*)\b", title, re.IGNORECASE):
        return times / 1e3
    if re.search(r"(?<![a-z])([u\u00b5]s|micro\w*)\b", title, re.IGNORECASE):
        return times / 1e6
    # Unix time gives its unit away by its size.
    size = np.median(times)
    return times / next((unit for unit in (1e9, 1e6, 1e3) if size > unit * 1e8), 1.0)


def _rate(table: Table, timing: Timing | None, overrides: Overrides) -> float:
    if overrides.rate is not None:
        return overrides.rate
    if declared := declared_rate(table, timing.rate if timing else None):
        return declared
    if timing is None:
        raise BciError(
            f"{table.path} has neither a sample rate nor usable time stamps; "
            "give the rate with --rate."
        )
    if timing.rate < SLOWEST_EEG:
        raise BciError(
            f"The time stamps in {table.path} give a rate of {timing.rate:.2g} Hz, too slow for "
            "raw EEG; record every sample, or give --rate if the stamps are not seconds."
        )
    return nominal_rate(timing.rate)


def _markers(
    table: Table, changes: list[tuple[int, str]], n_rows: int, gaps: Gaps, rate: float
) -> Iterator[Annotation]:
    """A value that is held for long labels that stretch; a short pulse marks a moment."""
    for (first, cell), (stop, _) in pairwise([*changes, (n_rows, "")]):
        if not is_absent(label := marker_label(table, cell)):
            start, last = gaps.position(np.array([first, stop - 1]))
            held = (stop - first) / rate > _LONGEST_PULSE
            yield Annotation(start / rate, (last + 1 - start) / rate if held else 0.0, label)

"""XDF, as LabRecorder writes it: the EEG stream, with the markers of the others."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_server.core.channels import electrodes_of, is_eeg
from bci_server.core.errors import BciError, name_list
from bci_server.core.overrides import Overrides
from bci_server.core.signal import Array, check_layout
from bci_server.recordings.channel_types import set_aside
from bci_server.recordings.files import first_bytes
from bci_server.recordings.formats.declared_rate import SLOWEST_EEG
from bci_server.recordings.formats.start_times import xdf_start
from bci_server.recordings.formats.stray_stamps import without_strays
from bci_server.recordings.formats.timestamps import measure, nominal_rate
from bci_server.recordings.formats.triggers import trigger_markers
from bci_server.recordings.formats.xdf_markers import is_markers, read_markers
from bci_server.recordings.formats.xdf_streams import Stream, load_streams
from bci_server.recordings.pieces import Gaps, LoadedRecording, no_signal, scaled


def read_xdf(path: Path, overrides: Overrides) -> LoadedRecording:
    try:
        return _read(path, overrides)
    except (BciError, MemoryError):
        raise
    except Exception as error:  # pyxdf has no error type of its own.
        raise BciError(f"{path} is not an XDF file, or is damaged; export it again.") from error


def _read(path: Path, overrides: Overrides) -> LoadedRecording:
    streams, notes = load_streams(path)
    signals = [_with_rate(stream, path, overrides) for stream in streams if not is_markers(stream)]
    signals = [stream for stream in signals if stream.rate > 0]
    if not signals:
        raise no_signal(path)
    eeg = max(signals, key=lambda s: (*_signs_of_eeg(s), len(s.channels), len(s.stamps)))
    rate = eeg.rate
    check_layout(len(eeg.channels), rate)
    own = [stream for stream in signals if _is_same_source(stream, eeg)]
    if others := [stream.name for stream in signals if stream not in own]:
        notes.append(f"Read the stream {eeg.name}, not {name_list(others)}.")
    if len(own) > 1:
        notes.append(f"The stream {eeg.name} was recorded {len(own)} times; they are joined.")
    parts = _in_sequence(own, notes)
    times = np.concatenate([part.stamps for part in parts])
    gaps = Gaps.between_samples(path, rate, _losses(parts, overrides.rate or rate, notes))
    seconds = gaps.position(np.arange(len(times))) / rate
    markers, marker_notes = read_markers(streams, times, seconds)
    blocks = [_microvolts(part, eeg.labels, overrides) for part in parts]
    samples = np.hstack(blocks) if len(blocks) > 1 else blocks[0]
    labels = [label or f"ch{number}" for number, label in enumerate(eeg.labels, 1)]
    types = [channel.kind for channel in eeg.channels]
    triggers, trigger_notes = trigger_markers(
        labels,
        types,
        lambda row: (
            part.values[:, part.labels.index(eeg.labels[row]) if eeg.labels[row] else row]
            for part in parts
        ),
        lambda place: float(seconds[place]),
        markers,
    )
    markers += triggers
    all_notes = dict.fromkeys([*notes, *marker_notes, *trigger_notes])
    recording = LoadedRecording(path, samples, gaps, all_notes)
    recording.set_aside = set_aside(labels, types)
    recording.started = xdf_start(first_bytes(path, 1024))
    recording.describe(labels, rate, len(times) + gaps.total, markers, overrides)
    return recording


def _signs_of_eeg(stream: Stream) -> tuple[bool, bool, bool]:
    """The surest first."""
    is_named = any(map(electrodes_of, stream.labels))
    return stream.kind == "eeg", is_named, is_eeg(stream.kind) and is_eeg(stream.name)


def _with_rate(stream: Stream, path: Path, overrides: Overrides) -> Stream:
    """EEG that declares no rate has the one of its stamps."""
    if stream.rate > 0 or not any(_signs_of_eeg(stream)[:2]):
        return stream
    timing = measure(without_strays(stream.stamps)[0])
    rate = overrides.rate or (nominal_rate(timing.rate) if timing else 0.0)
    if rate < SLOWEST_EEG:
        raise BciError(
            f"The stream {stream.name} in {path} declares no rate, and its time stamps give none "
            "that suits EEG; give the rate with --rate."
        )
    return replace(stream, rate=rate)


def _is_same_source(stream: Stream, eeg: Stream) -> bool:
    """A program that is restarted may take a new id, but two amplifiers would run at once."""
    layouts = [(s.name, s.kind, s.rate, sorted(s.labels)) for s in (stream, eeg)]
    (first, last), (start, end) = (np.percentile(s.stamps, [1, 99]) for s in (stream, eeg))
    same_id = stream.source and stream.source == eeg.source
    return stream is eeg or (
        layouts[0] == layouts[1] and bool(same_id or last < start or end < first)
    )


def _in_sequence(streams: Sequence[Stream], notes: list[str]) -> list[Stream]:
    """In order of time, each without what the one before it also holds."""
    mended = []
    for stream in streams:
        stamps, stray_notes = without_strays(stream.stamps)
        mended.append(replace(stream, stamps=stamps))
        notes += stray_notes
    first, *later = sorted(mended, key=lambda stream: stream.stamps[0])
    parts = [first]
    for stream in later:
        new = np.flatnonzero(stream.stamps > parts[-1].stamps[-1] + 0.5 / stream.rate)
        if len(new):
            rest = slice(new[0], None)
            parts.append(replace(stream, stamps=stream.stamps[rest], values=stream.values[rest]))
    return parts


def _losses(parts: Sequence[Stream], read_at: float, notes: list[str]) -> Array:
    """For each sample but the first, how many are missing in front of it."""
    losses = []
    for index, part in enumerate(parts):
        if index:
            pause = part.stamps[0] - parts[index - 1].stamps[-1]
            losses.append(np.array([max(0.0, np.round(pause * part.rate) - 1)]))
        if timing := measure(part.stamps):
            losses.append(np.round(timing.lost * part.rate / timing.rate))
            notes += timing.notes_for(read_at)
        else:
            losses.append(np.zeros(len(part.stamps) - 1))
    return np.concatenate(losses)


def _microvolts(stream: Stream, labels: list[str], overrides: Overrides) -> Array:
    """With its channels in the order of these labels."""
    gains = [
        [overrides.scale(channel.unit) * float(channel.scaling_factor.replace(",", ".") or 1)]
        for channel in stream.channels
    ]
    samples = scaled(stream.values.T, np.array(gains))
    if stream.labels == labels:
        return samples
    return samples[[stream.labels.index(label) for label in labels]]

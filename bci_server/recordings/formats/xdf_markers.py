"""The marker streams of an XDF file, as annotations on the signal's samples."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from bci_server.core.signal import Annotation, Array
from bci_server.recordings.formats.timestamps import on_samples
from bci_server.recordings.formats.triggers import is_near, is_trigger, trigger_markers
from bci_server.recordings.formats.xdf_streams import Stream

_SAME_MARKER_SECONDS = 0.05
_OTHER_CLOCK_SECONDS = 600.0
_UNIX_TIME_FROM = 5e8


def is_markers(stream: Stream) -> bool:
    if stream.kind == "eeg" and not stream.is_text:
        return False
    is_code = is_trigger(stream.kind) or (stream.rate == 0 and len(stream.channels) == 1)
    return stream.is_text or is_code or _has_channel_a_label(stream)


def _is_sampled(stream: Stream) -> bool:
    """Whether it keeps the rate that it declares, and so is a trigger channel, not single codes."""
    if stream.is_text or not stream.rate or len(stream.stamps) < 100:
        return False
    return bool(len(stream.stamps) > 0.5 * stream.rate * np.ptp(stream.stamps) and stream.rate > 10)


def _has_channel_a_label(stream: Stream) -> bool:
    """As MNE-LSL's player sends them: the value is the duration, or -1 for none."""
    if stream.is_text or stream.rate or not all(stream.labels):
        return False
    one_at_a_time = np.all(np.count_nonzero(stream.values, axis=1) <= 1)
    return stream.kind == "annotations" or bool(len(stream.channels) > 1 and one_at_a_time)


def read_markers(
    streams: Sequence[Stream], times: Array, seconds: Array
) -> tuple[list[Annotation], list[str]]:
    """`times` are the signal's stamps, and `seconds` the places of those samples."""
    markers: list[Annotation] = []
    notes, repeats = [], 0
    for stream in filter(is_markers, streams):
        if note := _other_clock(stream, times):
            notes.append(note)
            continue
        own = list(_annotations(stream, on_samples(stream.stamps, times, seconds)))
        new = _not_among(markers, own)
        repeats += len(own) - len(new)
        markers += new
    if repeats:
        notes.append(f"Markers that two streams both hold count once: {repeats:,}.")
    return markers, notes


def _other_clock(stream: Stream, times: Array) -> str | None:
    stamps = stream.stamps[np.isfinite(stream.stamps)]
    outside = np.abs(stamps - np.clip(stamps, times.min(), times.max()))
    if not len(stamps) or outside.min() < _OTHER_CLOCK_SECONDS:
        return None
    theirs, ours = (
        f"{'in Unix time' if stamp > _UNIX_TIME_FROM else 'on an LSL clock'} (from {stamp:,.0f} s)"
        for stamp in (stamps[0], times[0])
    )
    return (
        f"The markers of the stream {stream.name} are left out, as they are stamped {theirs} and "
        f"the signal {ours}; stamp both with LSL's local_clock(), and record again."
    )


def _annotations(stream: Stream, onsets: list[float]) -> Iterator[Annotation]:
    if _is_sampled(stream):
        labels = [label or str(number) for number, label in enumerate(stream.labels, 1)]
        types = ["trigger"] * len(labels)
        yield from trigger_markers(
            labels, types, lambda row: [stream.values[:, row]], onsets.__getitem__
        )[0]
        return
    by_channel = _has_channel_a_label(stream)
    # A stream of nothing but ones flags its labels, and says nothing of how long they last.
    timed = by_channel and (
        stream.kind == "annotations" or not np.isin(stream.values, (0, 1)).all()
    )
    for onset, row in zip(onsets, stream.values, strict=True):
        if not np.isfinite(onset):
            continue
        if by_channel:
            for label, value in zip(stream.labels, row.tolist(), strict=True):
                if value and np.isfinite(value):
                    yield Annotation(onset, max(value, 0.0) if timed else 0.0, label)
        elif label := row[0].strip() if stream.is_text else f"{row[0]:.10g}":
            yield Annotation(onset, 0.0, label)


def _not_among(earlier: Sequence[Annotation], markers: Sequence[Annotation]) -> list[Annotation]:
    onsets = defaultdict(list)
    for marker in sorted(earlier):
        onsets[marker.label].append(marker.onset)
    return [m for m in markers if not is_near(m.onset, onsets[m.label], _SAME_MARKER_SECONDS)]

"""XDF, as LabRecorder writes it: the EEG stream, with the markers of the others."""

import io
import logging
import re
from collections.abc import Iterator
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np

from bci_server.core.errors import BciError, name_list
from bci_server.core.overrides import Overrides
from bci_server.core.signal import Annotation, Array, check_layout
from bci_server.recordings.files import open_bytes
from bci_server.recordings.formats.timestamps import measure
from bci_server.recordings.pieces import Gaps, LoadedRecording, no_signal, scaled

Stream = dict[str, Any]
_STREAM_HEADER, _SAMPLES = 2, 3


def read_xdf(path: Path, overrides: Overrides) -> LoadedRecording:
    try:
        return _read(path, overrides)
    except BciError:
        raise
    except Exception as error:  # pyxdf has no error type of its own.
        raise BciError(f"{path} is not an XDF file, or is damaged; export it again.") from error


def _read(path: Path, overrides: Overrides) -> LoadedRecording:
    streams, notes = _load(path)
    signals = [s for s in streams if not _is_markers(s) and _rate(s) > 0]
    if not signals:
        raise no_signal(path)
    eeg = max(signals, key=lambda s: (_text(s["info"], "type").lower() == "eeg", _width(s)))
    if others := [_text(s["info"], "name") for s in signals if s is not eeg]:
        notes.append(f"Read the stream {_text(eeg['info'], 'name')}, not {name_list(others)}.")
    rate, times = _rate(eeg), eeg["time_stamps"]
    check_layout(_width(eeg), rate)
    lost = np.zeros(len(times) - 1)
    if timing := measure(times):
        lost = np.round(timing.lost * rate / timing.rate)
        notes += timing.notes_for(overrides.rate or rate)
    gaps = Gaps.between_samples(path, rate, lost)
    channels = _channel_descriptions(eeg)
    gains = [
        [overrides.scale(_text(c, "unit")) * float(_text(c, "scaling_factor") or 1)]
        for c in channels
    ]
    labels = [_text(c, "label") or f"ch{number}" for number, c in enumerate(channels, 1)]
    seconds = gaps.position(np.arange(len(times))) / rate
    markers = [m for s in streams if _is_markers(s) for m in _markers(s, times, seconds)]
    recording = LoadedRecording(path, scaled(eeg["time_series"].T, np.array(gains)), gaps, notes)
    recording.describe(labels, rate, len(times) + gaps.total, markers, overrides)
    return recording


def _load(path: Path) -> tuple[list[Stream], list[str]]:
    import pyxdf

    with open_bytes(path) as file:
        content = file.read()
    sound = _sound_length(content)
    # pyxdf logs the damage that it skips, with a traceback.
    logger, complaints = logging.getLogger("pyxdf"), BufferingHandler(1 << 30)
    propagated, logger.propagate = logger.propagate, False
    logger.addHandler(complaints)
    try:
        with np.errstate(all="ignore"):
            streams, _ = pyxdf.load_xdf(io.BytesIO(content[:sound]), dejitter_timestamps=False)
    finally:
        logger.removeHandler(complaints)
        logger.propagate = propagated
    damaged = sound < len(content) or any(r.levelno >= logging.ERROR for r in complaints.buffer)
    notes = ["The file is cut off or damaged; what could be read is kept."] if damaged else []
    return [stream for stream in streams if len(stream["time_stamps"])], notes


def _sound_length(content: bytes) -> int:
    """Bytes before the first chunk that claims more than it holds, which pyxdf would allocate."""
    if not content.startswith(b"XDF:"):
        raise ValueError("no XDF mark")
    start, widths = 4, {}
    while start < len(content):
        length, body = _counted(content, start)
        if length < 2 or body + length > len(content):
            break
        tag, stream = content[body], content[body + 2 : body + 6]
        if tag == _STREAM_HEADER:
            width = re.search(rb"<channel_count>\s*(\d+)", content[body : body + length])
            widths[stream] = int(width[1]) if width else 0
            check_layout(widths[stream] or 1, 1.0)
        if tag == _SAMPLES and _counted(content, body + 6)[0] * widths.get(stream, 1) > length:
            break
        start = body + length
    return start


def _counted(content: bytes, start: int) -> tuple[int, int]:
    """A number that starts with its own width, and where it ends."""
    end = start + 1 + content[start]
    return int.from_bytes(content[start + 1 : end], "little"), end


def _children(node: Any, name: str) -> list[Any]:
    return node.get(name, []) if isinstance(node, dict) else []


def _text(node: Any, name: str) -> str:
    return next((text.strip() for text in _children(node, name) if isinstance(text, str)), "")


def _rate(stream: Stream) -> float:
    return float(_text(stream["info"], "nominal_srate") or 0)


def _width(stream: Stream) -> int:
    return len(stream["time_series"][0])


def _is_markers(stream: Stream) -> bool:
    is_text = _text(stream["info"], "channel_format") == "string"
    return is_text or (_rate(stream) == 0 and _width(stream) == 1)


def _channel_descriptions(stream: Stream) -> list[Any]:
    found = [stream["info"]]
    for name in ("desc", "channels", "channel"):
        found = [child for node in found for child in _children(node, name)]
    return found if len(found) == _width(stream) else [{}] * _width(stream)


def _markers(stream: Stream, times: Array, seconds: Array) -> Iterator[Annotation]:
    """Each marker goes to the sample that was taken with it, however the clock drifted."""
    stamps, times = stream["time_stamps"], np.maximum.accumulate(times)
    onsets = np.interp(stamps, times, seconds) + stamps - np.clip(stamps, times[0], times[-1])
    for onset, (value, *_) in zip(onsets.tolist(), stream["time_series"], strict=True):
        label = value.strip() if isinstance(value, str) else f"{value:.10g}"
        if label and np.isfinite(onset):
            yield Annotation(onset, 0.0, label)

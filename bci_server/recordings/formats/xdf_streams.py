"""The streams of an XDF file, loaded by pyxdf once the file is known to be safe to give it."""

import io
import logging
import re
from dataclasses import dataclass
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np

from bci_server.core.signal import Array, check_layout
from bci_server.recordings.files import memory_allowed, open_bytes, require_loadable, too_large

_FILE_HEADER, _STREAM_HEADER, _SAMPLES, _STREAM_FOOTER = 1, 2, 3, 6
# Bytes of memory that each of these comes to, roughly.
_CHUNK_COST, _SAMPLE_COST, _NUMBER_COST, _TEXT_COST = 1000, 200, 24, 80
_BYTE_COST, _XML_COST = 4, 100


@dataclass(frozen=True)
class Channel:
    label: str
    unit: str
    scaling_factor: str
    kind: str


@dataclass(frozen=True, eq=False)
class Stream:
    name: str
    kind: str
    """Its type, in lower case."""
    source: str
    rate: float
    is_text: bool
    channels: list[Channel]
    stamps: Array
    values: Any
    """One row a sample."""

    @property
    def labels(self) -> list[str]:
        return [channel.label for channel in self.channels]


def load_streams(path: Path) -> tuple[list[Stream], list[str]]:
    """Those that have samples, and notes. Raises whatever pyxdf raises."""
    import pyxdf

    require_loadable(path, _BYTE_COST)
    with open_bytes(path) as file:
        content = file.read()
    sound = _sound_length(path, content)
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
    return [_stream(stream) for stream in streams if len(stream["time_stamps"])], notes


def _sound_length(path: Path, content: bytes) -> int:
    """Bytes before the first chunk that claims more than it holds, which pyxdf would allocate."""
    if not content.startswith(b"XDF:"):
        raise ValueError("no XDF mark")
    start, widths, texts, room = 4, {}, set(), memory_allowed(path)
    while start < len(content):
        length, body = _counted(content, start)
        if length < 2 or body + length > len(content):
            break
        tag, stream = content[body], content[body + 2 : body + 6]
        room -= _CHUNK_COST
        if tag in (_FILE_HEADER, _STREAM_HEADER, _STREAM_FOOTER):
            room -= _XML_COST * length
            if content.find(b"<!ENTITY", body, body + length) >= 0:
                raise ValueError("an entity can expand many times over")
        if tag == _STREAM_HEADER:
            header = content[body : body + length]
            width = re.search(rb"<channel_count>\s*(\d+)", header)
            widths[stream] = int(width[1]) if width else 0
            check_layout(widths[stream] or 1, 1.0)
            if re.search(rb"<channel_format>\s*string", header):
                texts.add(stream)
        if tag == _SAMPLES:
            count, n_values = _counted(content, body + 6)[0], widths.get(stream, 1)
            if count * max(n_values, 1) > length:
                break
            value_cost = _TEXT_COST if stream in texts else _NUMBER_COST
            room -= count * (_SAMPLE_COST + n_values * value_cost)
        if room < 0:
            raise too_large(path)
        start = body + length
    return start


def _counted(content: bytes, start: int) -> tuple[int, int]:
    """A number that starts with its own width, and where it ends."""
    end = start + 1 + content[start]
    return int.from_bytes(content[start + 1 : end], "little"), end


def _stream(loaded: dict[str, Any]) -> Stream:
    info, values = loaded["info"], loaded["time_series"]
    described = [info]
    for name in ("desc", "channels", "channel"):
        described = [child for node in described for child in _children(node, name)]
    if len(described) != len(values[0]):
        described = [{}] * len(values[0])
    channels = [
        Channel(
            node.strip() if isinstance(node, str) else _text(node, "label") or _text(node, "name"),
            _text(node, "unit") or _text(node, "units"),
            _text(node, "scaling_factor"),
            _text(node, "type"),
        )
        for node in described
    ]
    return Stream(
        name=_text(info, "name"),
        kind=_text(info, "type").lower(),
        source=_text(info, "source_id"),
        rate=float(_text(info, "nominal_srate").replace(",", ".") or 0),
        is_text=_text(info, "channel_format") == "string",
        channels=channels,
        stamps=loaded["time_stamps"],
        values=values,
    )


def _children(node: Any, name: str) -> list[Any]:
    tags = node.items() if isinstance(node, dict) else ()
    return next((children for tag, children in tags if tag.lower() == name), [])


def _text(node: Any, name: str) -> str:
    return next((text.strip() for text in _children(node, name) if isinstance(text, str)), "")

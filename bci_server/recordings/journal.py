"""The file beside a recorded BDF+, for what the BDF+ cannot hold or would lose in a crash.

One JSON object a line: first the header, then any of `annotation`, `event`, `overflow`, `stale`.
"""

import base64
import json
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from bci_server.core.errors import BciError
from bci_server.core.signal import Annotation, Array, SignalInfo
from bci_server.recordings.files import open_bytes, plain_name

VERSION = 1
_FORMAT = "bci-server journal"
Entry = TypeVar("Entry")


@dataclass(frozen=True)
class Overflow:
    """The true values of a channel, where they leave its range in the BDF+."""

    start: int
    row: int
    values: Array


def journal_path(recording: Path) -> Path:
    return plain_name(recording).with_suffix(".journal.jsonl")


def _line(kind: str, content: Any) -> bytes:
    return json.dumps({kind: content}, separators=(",", ":")).encode() + b"\n"


def header_line(identity: str, info: SignalInfo) -> bytes:
    layout = {"channels": list(info.channels), "rate": float(info.rate)}
    return _line("header", {"format": _FORMAT, "version": VERSION, "id": identity, **layout})


def annotation_line(annotation: Annotation) -> bytes:
    times = {"onset": float(annotation.onset), "duration": float(annotation.duration)}
    return _line("annotation", {**times, "label": annotation.label})


def event_line(event_json: str) -> bytes:
    return b'{"event":%b}\n' % b" ".join(event_json.encode(errors="replace").splitlines())


def overflow_line(overflow: Overflow) -> bytes:
    values = base64.b64encode(overflow.values.astype("<f8").tobytes()).decode()
    return _line("overflow", {"start": overflow.start, "row": overflow.row, "values": values})


def stale_line(start: int, stale: bool) -> bytes:
    return _line("stale", {"start": start, "value": stale})


def read_header(path: Path) -> tuple[str, SignalInfo]:
    def parse(header: Any) -> tuple[str, SignalInfo]:
        if header["version"] > VERSION:
            raise BciError(f"{path} was written by a newer bci-server; upgrade to read it.")
        channels = tuple(map(str, header["channels"]))
        return str(header["id"]), SignalInfo(channels, float(header["rate"]))

    for header in _entries(path, "header", parse):
        return header
    raise _damaged(path, 1)


def read_annotations(path: Path) -> list[Annotation]:
    def parse(entry: Any) -> Annotation:
        annotation = Annotation(
            float(entry["onset"]), float(entry["duration"]), str(entry["label"])
        )
        if not math.isfinite(annotation.end * 1e6):
            raise ValueError("not a time")
        return annotation

    return list(_entries(path, "annotation", parse))


def read_staleness(path: Path) -> dict[int, bool]:
    """The samples from which signal came late, or on time again."""
    return dict(_entries(path, "stale", lambda entry: (int(entry["start"]), bool(entry["value"]))))


def read_overflows(path: Path) -> Iterator[Overflow]:
    def parse(entry: Any) -> Overflow:
        values = np.frombuffer(base64.b64decode(entry["values"]), "<f8")
        return Overflow(int(entry["start"]), int(entry["row"]), values)

    return _entries(path, "overflow", parse)


def _entries(path: Path, kind: str, parse: Callable[[Any], Entry]) -> Iterator[Entry]:
    opening = f'{{"{kind}"'.encode()
    with open_bytes(path) as file:
        for number, line in enumerate(file, 1):
            # A line with no end was being written when the recorder died.
            if line.startswith(opening) and line.endswith(b"\n"):
                try:
                    yield parse(json.loads(line)[kind])
                except (ValueError, TypeError, KeyError, OverflowError) as error:
                    raise _damaged(path, number) from error


def _damaged(path: Path, line: int) -> BciError:
    return BciError(f"Line {line} of {path} is damaged; mend it, or move the file away.")

"""The file in which an alarm's signal is kept as it arrives. Cut off anywhere, it still reads.

A line of JSON, the header, and then blocks: a line of JSON, and samples as 32-bit floats, channel
after channel. Times are seconds from the clip's first sample, gaps included.
"""

import json
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from io import BufferedReader
from pathlib import Path
from typing import Any

import numpy as np

from bci_server.core.errors import BciError
from bci_server.core.signal import Array, Chunk, SignalInfo

VERSION = 1
FORMAT = "bci-server clip"
SAMPLE = np.dtype("<f4")
LONGEST_GAP = 300.0
"""Seconds without signal that end a clip."""


@dataclass(frozen=True)
class ProbabilityTrace:
    """How far the alarm had come when a block was written."""

    onset: float
    raised: float
    last_seen: float
    cleared: float | None = None


def _line(content: dict[str, Any]) -> bytes:
    return json.dumps(content, separators=(",", ":")).encode() + b"\n"


def header_bytes(info: SignalInfo, threshold: float) -> bytes:
    layout = {"channels": info.channels, "rate": info.rate}
    return _line({"format": FORMAT, "version": VERSION, **layout, "threshold": threshold})


def block_bytes(
    first: int, samples: Array, course: ProbabilityTrace, levels: list[tuple[float, float]]
) -> bytes:
    """`first` is the number of the first sample; `levels` are times and their probabilities."""
    head = {"first": first, "count": samples.shape[1], "course": asdict(course), "levels": levels}
    return _line(head) + samples.astype(SAMPLE, copy=False).tobytes()


class Clip:
    """What the file held when it was opened. Samples are read only when they are asked for."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.levels: dict[float, float] = {}
        """The probability of a seizure, by time."""
        self._blocks: list[tuple[int, int, int]] = []
        try:
            with path.open("rb") as file:
                self._read(file, path.stat().st_size)
        except OSError as error:
            raise BciError(
                f"The clip cannot be read ({error.strerror}); check the disk."
            ) from error
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError) as error:
            raise BciError(f"The clip {path.name} is damaged; restore or delete it.") from error

    def _read(self, file: BufferedReader, size: int) -> None:
        header = json.loads(file.readline())
        if header["version"] > VERSION:
            raise BciError(f"{self.path.name} is from a newer bci-server; upgrade to read it.")
        self.info = SignalInfo(tuple(map(str, header["channels"])), float(header["rate"]))
        self.threshold = _number(header["threshold"])
        reached = 0
        for head in _heads(file):
            first, count = int(head["first"]), int(head["count"])
            end = file.tell() + count * len(self.info.channels) * SAMPLE.itemsize
            if end > size:
                break
            if count <= 0 or not 0 <= first - reached <= LONGEST_GAP * self.info.rate:
                raise ValueError("out of order")
            reached = first + count
            self._blocks.append((first, count, file.tell()))
            course = {key: _number(at) for key, at in head["course"].items() if at is not None}
            self.course = ProbabilityTrace(**course)
            self.levels.update((_number(at), _number(level)) for at, level in head["levels"])
            file.seek(end)
        if not self._blocks:
            raise ValueError("no signal")
        self.duration = reached / self.info.rate

    def chunks(self, start: float = 0.0, end: float = math.inf) -> Iterator[Chunk]:
        rate, n_channels = self.info.rate, len(self.info.channels)
        position, stop = round(start * rate), round(min(end, self.duration) * rate)
        with self.path.open("rb") as file:
            for first, count, offset in self._blocks:
                low, high = max(first, position), min(first + count, stop)
                if low < high:
                    file.seek(offset)
                    raw = np.frombuffer(file.read(count * n_channels * SAMPLE.itemsize), SAMPLE)
                    samples = raw.reshape(n_channels, count)[:, low - first : high - first]
                    with np.errstate(invalid="ignore"):
                        samples = samples.astype(float)
                    yield Chunk(samples, missing=low - position)
                    position = high


def _number(value: Any) -> float:
    if not abs(float(value)) < 1e7:
        raise ValueError("out of range")
    return float(value)


def _heads(file: BufferedReader) -> Iterator[dict[str, Any]]:
    while line := file.readline():
        try:
            yield json.loads(line)
        except ValueError:
            # A crash leaves half a line, and a power cut a run of zeros.
            return

"""The `.seizures` files of CHB-MIT: WFDB annotations, with '[' and ']' around each seizure."""

import re
from pathlib import Path

from bci_server.core.classes import SEIZURE
from bci_server.core.errors import BciError
from bci_server.core.signal import Annotation
from bci_server.recordings.files import BLOCK_BYTES, first_bytes

_START, _END, _SKIP, _TEXT = 32, 33, 59, 63
_RESOLUTION = re.compile(rb"## time resolution: ([1-9]\d{0,8}(?:\.\d+)?)")


def read_seizures(path: Path, rate: float) -> list[Annotation]:
    raw = first_bytes(path, BLOCK_BYTES)
    if declared := _RESOLUTION.search(raw):
        rate = float(declared[1])
    edges = _edges(raw)
    if edges is None or [code for code, _ in edges] != [_START, _END] * (len(edges) // 2):
        raise BciError(f"{path} is cut off or is not a WFDB annotation file; fetch it again.")
    return [
        Annotation(start / rate, (end - start) / rate, SEIZURE)
        for (_, start), (_, end) in zip(edges[::2], edges[1::2], strict=True)
        if end > start
    ]


def _edges(raw: bytes) -> list[tuple[int, int]] | None:
    """Each word is a 6-bit code and 10 bits of time. None if the closing word never comes."""
    edges: list[tuple[int, int]] = []
    place = sample = 0
    while place + 2 <= len(raw):
        code, value = divmod(int.from_bytes(raw[place : place + 2], "little"), 1024)
        place += 2
        if code == value == 0:
            return edges
        if code == _SKIP:
            high, low = raw[place : place + 2], raw[place + 2 : place + 4]
            sample += int.from_bytes(low + high, "little", signed=True)
            place += 4
        elif code == _TEXT:
            place += value + value % 2
        elif code < _SKIP:
            sample += value
            if code in (_START, _END):
                edges.append((code, sample))
    return None

"""The header and the event table of a GDF 1 or 2 file, checked against what the file holds.

MNE's reader refuses files with tags or mixed sample types, and loses the unit of many others.
"""

import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bci_server.core.errors import BciError
from bci_server.core.signal import Annotation, check_layout
from bci_server.recordings.files import content_size, first_bytes, open_bytes
from bci_server.recordings.formats.edf_header import decode_text
from bci_server.recordings.formats.rates import StoredChannel

_BLOCK = 256
_TYPES = {
    1: "i1", 2: "u1", 3: "<i2", 4: "<u2", 5: "<i4", 6: "<u4", 7: "<i8", 8: "<u8",
    16: "<f4", 17: "<f8",
}  # fmt: skip
_UNIT_CODES = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}


@dataclass(frozen=True)
class GdfChannel(StoredChannel):
    dtype: str
    digital_min: float


@dataclass(frozen=True)
class GdfHeader:
    version: float
    size: int
    record_bytes: int
    record_seconds: float
    claimed_records: int
    n_records: int
    channels: tuple[GdfChannel, ...]


def read_header(path: Path) -> GdfHeader:
    try:
        return _parse(path)
    except (ValueError, ArithmeticError, KeyError, struct.error) as error:
        raise BciError(
            f"{path} is not a GDF file of a kind that can be read; export it again, or as EDF."
        ) from error


def _parse(path: Path) -> GdfHeader:
    fixed = first_bytes(path, _BLOCK)
    version = float(fixed[:8].removeprefix(b"GDF"))
    old = version < 1.9
    size = struct.unpack_from("<q" if old else "<H", fixed, 184)[0] * (1 if old else _BLOCK)
    claimed, numerator, denominator, count = struct.unpack_from("<q2IH", fixed, 236)
    seconds = struct.unpack_from("<d", fixed, 244)[0] if version > 2.2 else numerator / denominator
    check_layout(count, 1.0)
    data_bytes = content_size(path) - size
    if size < _BLOCK * (count + 1) or data_bytes < 0 or not seconds > 0:
        raise ValueError("the header does not fit the file")
    raw = first_bytes(path, _BLOCK * (count + 1))[_BLOCK:]

    def column(place: int, dtype: str) -> list:
        return np.frombuffer(raw, dtype, count, place * count).tolist()

    digital = "<i8" if old else "<f8"
    channels, start = [], 0
    for label, unit, code, low, high, digital_low, digital_high, samples, kind in zip(
        column(0, "S16"), column(96, "S8" if old else "S6"), column(102, "<u2"),
        column(104, "<f8"), column(112, "<f8"), column(120, digital), column(128, digital),
        column(216, "<u4"), column(220, "<u4"), strict=True,
    ):  # fmt: skip
        label, unit = (decode_text(text.split(b"\0")[0]).strip() for text in (label, unit))
        unit = unit if old else _UNIT_CODES.get(code, unit)
        gain = (high - low) / (digital_high - digital_low) if digital_high != digital_low else 1.0
        offset, dtype = low - gain * digital_low, _TYPES[kind]
        channels.append(GdfChannel(label, unit, start, samples, gain, offset, dtype, digital_low))
        start += samples * np.dtype(dtype).itemsize
    held = data_bytes // start
    n_records = held if claimed < 0 else min(held, claimed)
    return GdfHeader(version, size, start, seconds, claimed, n_records, tuple(channels))


def read_events(path: Path, header: GdfHeader, rate: float) -> list[Annotation]:
    """Each is labelled with its code. The table follows the last record."""
    if header.n_records != header.claimed_records:
        return []
    with open_bytes(path) as file:
        file.seek(header.size + header.n_records * header.record_bytes)
        table = file.read()
    if len(table) < 8:
        return []
    mode, short = table[0], int.from_bytes(table[1:4], "little")
    if header.version < 1.94:
        event_rate, count = float(short), struct.unpack_from("<I", table, 4)[0]
    else:
        event_rate, count = struct.unpack_from("<f", table, 4)[0], short
    has_lengths = mode & 2
    if len(table) < 8 + count * (12 if has_lengths else 6):
        raise BciError(f"The event table of {path} is cut off; copy the file again.")
    event_rate = event_rate if 1e-3 < event_rate < 1e9 else rate
    places = np.frombuffer(table, "<u4", count, 8).tolist()
    codes = np.frombuffer(table, "<u2", count, 8 + 4 * count).tolist()
    lengths = np.frombuffer(table, "<u4", count, 8 + 8 * count) if has_lengths else [0] * count
    return [
        Annotation((place - 1) / event_rate, length / event_rate if length > 1 else 0.0, str(code))
        for place, code, length in zip(places, codes, map(int, lengths), strict=True)
    ]

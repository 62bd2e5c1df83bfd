"""When a recording began, as each format says it. None where it does not, or not sensibly."""

import re
import struct
from contextlib import suppress
from datetime import UTC, datetime, timedelta

_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"


def edf_start(header: bytes, first_record: float = 0.0) -> datetime | None:
    """`first_record` is the fraction of a second that EDF+ keeps out of the header."""
    numbers = [int(n) for n in re.findall(rb"\d+", header[168:176] + b" " + header[176:184])]
    # EDF+ gives the date again, with its century.
    full = re.match(rb"Startdate (\d\d)-([A-Z]{3})-(\d{4})", header[88:168])
    try:
        if full:
            date = int(full[3]), _MONTHS.index(full[2].decode()) // 4 + 1, int(full[1])
        else:
            day, month, year = numbers[:-3]
            date = year + (1900 if year >= 85 else 2000), month, day
        hour, minute, second = numbers[-3:]
        return _sensible(datetime(*date, hour, minute, second) + timedelta(seconds=first_record))
    except (ValueError, OverflowError):
        return None


def gdf_start(header: bytes, version: float) -> datetime | None:
    try:
        if version < 1.9:
            return _sensible(datetime.strptime(header[168:182].decode(), "%Y%m%d%H%M%S"))
        # Days since the year 0, as MATLAB counts them, with 32 bits for the fraction.
        days = struct.unpack_from("<Q", header, 168)[0] / 2**32
        return _sensible(datetime(1, 1, 1) + timedelta(seconds=round((days - 367) * 86400, 3)))
    except (ValueError, OverflowError):
        return None


def xdf_start(head: bytes) -> datetime | None:
    """LabRecorder notes when it was started, which is within a second or so of the first sample."""
    found = re.search(rb"<datetime>([ -~]{10,40}?)</datetime>", head)
    try:
        return _sensible(datetime.fromisoformat(found[1].decode())) if found else None
    except ValueError:
        return None


def mne_start(measured: datetime | None, first_sample: float, suffix: str) -> datetime | None:
    """MNE calls every time UTC, but only FIF stores it so."""
    if measured is None or not (_sensible(measured) and abs(first_sample) < 1e9):
        return None
    started = measured + timedelta(seconds=first_sample)
    return started if suffix == ".fif" else started.replace(tzinfo=None)


def stamped_start(seconds: float, first_row: list[str], column: int | None) -> datetime | None:
    """From a table's first time stamp, in seconds and as it was written."""
    if not 1e9 < seconds < 4e9:  # Not Unix time, but LSL's clock or a time of day.
        return None
    cell = first_row[column] if column is not None and column < len(first_row) else ""
    with suppress(ValueError):
        if "-" in cell:
            return _sensible(datetime.fromisoformat(cell))
    return datetime.fromtimestamp(seconds, UTC)


def _sensible(moment: datetime) -> datetime | None:
    return moment if 1900 <= moment.year < 3000 else None

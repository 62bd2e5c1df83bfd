"""The header of an EDF or BDF file, checked against what the file holds."""

import math
from dataclasses import dataclass
from pathlib import Path

import edfio

from bci_server.core.errors import BciError
from bci_server.core.limits import MAX_CHANNELS
from bci_server.recordings.files import content_size, first_bytes
from bci_server.recordings.formats.rates import StoredChannel
from bci_server.recordings.pieces import no_signal

_BLOCK = 256
_MOST_ANNOTATION_SIGNALS = 64
_ANNOTATION_LABELS = ("edf annotations", "bdf annotations")


@dataclass(frozen=True)
class EdfHeader:
    size: int
    sample_bytes: int
    record_bytes: int
    record_seconds: float
    n_records: int
    """Whole records in the file, whatever the header claims."""
    discontinuous: bool
    recording_field: str
    channels: tuple[StoredChannel, ...]
    annotation_signals: tuple[StoredChannel, ...]
    notes: tuple[str, ...]


def decode_text(raw: bytes) -> str:
    """EDF asks for ASCII and UTF-8, but many writers use Latin-1."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def read_header(path: Path) -> EdfHeader:
    try:
        return _parse(path)
    except (ValueError, ArithmeticError) as error:
        raise BciError(
            f"{path} is not an EDF or BDF file, or its header is damaged; export it again."
        ) from error


def _parse(path: Path) -> EdfHeader:
    fixed = first_bytes(path, _BLOCK).replace(b"\0", b" ")
    n_signals, claimed = int(fixed[252:256]), int(fixed[236:244].strip() or -1)
    seconds = float(fixed[244:252].replace(b",", b"."))
    if n_signals > MAX_CHANNELS + _MOST_ANNOTATION_SIGNALS:
        raise BciError(f"{path} has {n_signals:,} channels; export at most {MAX_CHANNELS:,}.")
    size = _BLOCK * (n_signals + 1)
    data_bytes = content_size(path) - size
    if n_signals < 1 or data_bytes < 0:
        raise ValueError("the header is cut off")
    sample_bytes = 3 if fixed.startswith(b"\xff") else 2
    signals, record_bytes = [], 0
    for signal in _signal_headers(first_bytes(path, size)):
        signals.append(_stored(signal, record_bytes))
        record_bytes += signals[-1].count * sample_bytes
    annotation_signals = [s for s in signals if s.label.lower() in _ANNOTATION_LABELS]
    channels = [s for s in signals if s.count and s.label.lower() not in _ANNOTATION_LABELS]
    if not channels:
        raise no_signal(path)
    if not 0 < seconds < math.inf:
        raise ValueError("a record has no duration")
    n_records, left_over = divmod(data_bytes, record_bytes)
    if not n_records:
        raise BciError(f"{path} ends before its first data record does; copy or record it again.")
    notes = []
    if claimed > n_records:
        notes.append(f"The file is cut off: it holds {n_records:,} of {claimed:,} records.")
    elif left_over:
        notes.append("The last record is cut off, and left out.")
    elif 0 < claimed < n_records:
        notes.append(f"The file holds {n_records:,} records, though its header says {claimed:,}.")
    return EdfHeader(
        size=size,
        sample_bytes=sample_bytes,
        record_bytes=record_bytes,
        record_seconds=seconds,
        n_records=n_records,
        discontinuous=fixed[195:197] == b"+D",
        recording_field=decode_text(fixed[88:168]),
        channels=tuple(channels),
        annotation_signals=tuple(annotation_signals),
        notes=tuple(notes),
    )


def _signal_headers(header: bytes) -> tuple[edfio.EdfSignal, ...]:
    """Show edfio the header alone, as that of a file with no records.

    Given the file it would map it, or load all of a BDF. It also hides annotation signals, whose
    place in a record we need, unless their label is spelled otherwise.
    """
    fixed = b"0".ljust(184) + f"{len(header):<52}{0:<8}{1:<8}".encode() + header[252:_BLOCK]
    n_signals = len(header) // _BLOCK - 1
    numbers = slice(_BLOCK + 104 * n_signals, _BLOCK + 136 * n_signals)
    patched = bytearray(fixed + header[_BLOCK:].replace(b"DF Annotations", b"DF annotations"))
    patched[numbers] = patched[numbers].replace(b",", b".")
    return edfio.read_edf(bytes(patched).replace(b"\0", b" "), header_encoding="latin-1").signals


def _stored(signal: edfio.EdfSignal, start: int) -> StoredChannel:
    label, unit = (
        decode_text(text.encode("latin-1")).strip()
        for text in (signal.label, signal.physical_dimension)
    )
    count = signal.samples_per_data_record
    gain, offset = 1.0, 0.0
    if label.lower() not in _ANNOTATION_LABELS and signal.digital_max != signal.digital_min:
        physical_span = signal.physical_max - signal.physical_min
        gain = physical_span / (signal.digital_max - signal.digital_min)
        offset = signal.physical_min - gain * signal.digital_min
    if count < 0 or not abs(gain) + abs(offset) < 1e100:
        raise ValueError(f"{label} has an impossible size or range")
    return StoredChannel(label, unit, start, count, gain, offset)

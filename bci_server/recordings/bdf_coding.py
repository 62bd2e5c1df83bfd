"""How the recorder turns microvolts into BDF's 24-bit numbers."""

import numpy as np

from bci_server.core.signal import Annotation, Array

EQUIPMENT = "bci-server-1"
"""In the header of a file that uses the codes below. The number is the version of this scheme."""
UNFINISHED, STATE = b"unfinished", slice(158, 168)
"""Ends the header's recording field until the markers are in the file."""

FULL_SCALE = 8_000_000
"""Round, so that a step is a power of two of a microvolt and whole values are kept exactly."""
NOT_A_NUMBER, GAP, PADDING = -FULL_SCALE, 1 - FULL_SCALE, 2 - FULL_SCALE
LOWEST_VALUE = 3 - FULL_SCALE
SKIP_LABEL = "BAD_ACQ_SKIP"
"""Tells other programs, MNE first among them, to pass over gaps and padding."""

_USUAL_REACH, _UNKNOWN_REACH = 31_250, 250_000
_REACHES = (0.03125, 0.25, 2, 31.25, 250, 2000, *(_USUAL_REACH * 2**power for power in range(9)))
_LABEL_BYTES = 40
_TIME_STEP = 1e-4
_LONGEST_RECORD_BYTES = 8_000_000


def choose_reach(row: Array) -> float:
    """The largest value that a channel will hold, judged from its first samples."""
    values = np.clip(row[np.isfinite(row)], -FULL_SCALE, FULL_SCALE)
    if not len(values):
        return _UNKNOWN_REACH
    spread = float(np.ptp(values))
    # A flat channel may yet be plugged in; a tiny one may be in volts without saying so.
    room = min(1000 * spread, _USUAL_REACH) if spread else _UNKNOWN_REACH
    needed = max(room, 2 * float(np.abs(values).max()))
    return next((reach for reach in _REACHES if reach >= needed), FULL_SCALE)


def choose_record(rate: float, n_channels: int) -> tuple[int, float]:
    """Samples and seconds a record: short, as a crash loses one, and true to the rate."""
    most = max(1, min(int(rate), _LONGEST_RECORD_BYTES // (3 * n_channels)))
    counts = np.arange(max(1, most // 8), most + 1)
    seconds = np.clip(np.round(counts / rate, 5), 0.001, 60)
    error = np.round(np.abs(counts / seconds / rate - 1), 9)
    best = np.lexsort((np.abs(seconds - 0.5), seconds > 0.5, error))[0]
    return int(counts[best]), float(seconds[best])


def ascii_label(label: str) -> str:
    text = "".join(c if " " <= c <= "~" else "?" for c in label)[:16]
    return "?" if text.strip().lower().endswith("df annotations") else text


def as_stored(annotation: Annotation) -> tuple[int, int, bytes]:
    """Onset and duration in BDF's steps, and as much of the label as pyedflib keeps."""
    text = "".join(c if c.isprintable() else " " for c in annotation.label).strip()
    label = text.encode()[:_LABEL_BYTES].decode(errors="ignore").strip().encode()
    onset, duration = (
        max(0, round(s / _TIME_STEP)) for s in (annotation.onset, annotation.duration)
    )
    return onset, duration, label

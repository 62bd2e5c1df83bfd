"""Files whose signal another file holds too, and which would otherwise count twice."""

import re
import warnings
from collections.abc import Iterable
from pathlib import Path

from bci_server.recordings.files import plain_name, suffix_of

_LATER_PART = re.compile(r"(.+?)(?:-\d+|(?<=split-)\d+(_\w+))")


def holder_of(path: Path, others: Iterable[Path]) -> Path | None:
    """The one among the others that holds this file's signal, and is to be read in its place."""
    is_brainflows = path.name.startswith("BrainFlow-RAW")
    part = _LATER_PART.fullmatch(plain_name(path).stem) if suffix_of(path) == ".fif" else None
    if not (is_brainflows or part or path != plain_name(path)):
        return None
    path = path.resolve()
    for other in others:
        if other.resolve().parent != path.parent or other.resolve() == path:
            continue
        if other.name == plain_name(path).name:
            return other
        # The OpenBCI GUI saves every run twice, and its own file has the names and the rate.
        if is_brainflows and other.name.startswith(("OpenBCI-RAW", "OpenBCI-BDF")):
            return other
        if part and _is_first_part(other, part) and path in _parts_of(other):
            return other
    return None


def _is_first_part(path: Path, later: re.Match[str]) -> bool:
    stem = plain_name(path).stem
    return stem in (later[1], f"{later[1]}01{later[2]}") and suffix_of(path) == ".fif"


def _parts_of(path: Path) -> list[Path]:
    import mne

    try:
        with warnings.catch_warnings(action="ignore"):
            raw = mne.io.read_raw_fif(path, verbose="error")
    except Exception:  # Opening it as a recording says what is wrong.
        return []
    return [Path(file).resolve() for file in raw.filenames if file]

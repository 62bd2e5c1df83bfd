"""Siena's Seizures-list files, which give a patient's seizures by the time of day."""

import re
from pathlib import Path

from bci_server.core.classes import SEIZURE
from bci_server.core.errors import BciError
from bci_server.core.files import read_text
from bci_server.core.signal import Annotation
from bci_server.recordings.files import plain_name
from bci_server.recordings.recording import Recording

_DAY = 86_400
_LINE = re.compile(
    r"\s*(file ?name|(?:registration|seizure)? ?(?:start|end) time)\s*:(.*)", re.IGNORECASE
)
_CLOCK = re.compile(r"(\d ?\d?)[.:](\d\d)[.:](\d\d)")


def read_siena(path: Path, recording: Recording) -> list[Annotation]:
    name, seizures = plain_name(recording.path).name, []
    is_ours, listed_start, start = False, None, None
    for line in read_text(path).splitlines():
        if not (entry := _LINE.match(" ".join(line.split()))):
            continue
        title = entry[1].lower()
        if title.startswith("file"):
            is_ours = _key(entry[2]) == _key(name)
        elif is_ours and title == "registration start time":
            listed_start = _time_of_day(entry[2], path)
        elif is_ours and not title.startswith("registration"):
            if "start" in title and start is None:
                start = _time_of_day(entry[2], path)
            elif "end" in title and start is not None:
                onset = _onset(start, listed_start, recording, path)
                length = (_time_of_day(entry[2], path) - start) % _DAY
                if onset + length > recording.duration:
                    recording.notes += (f"A seizure in {path.name} ends after the signal does.",)
                seizures.append(Annotation(onset, length, SEIZURE))
                start = None
            else:
                raise _unpaired(path, name)
    if start is not None:
        raise _unpaired(path, name)
    if not seizures:
        recording.notes += (f"{path.name} lists no seizure for a file of this name.",)
    return seizures


def _key(name: str) -> str:
    """The published lists have the letter O for a zero, and leave out the 1 of an only file."""
    stem = re.sub(r"\.edf.*", "", name.strip().lower()).replace("pno", "pn0")
    return re.sub(r"-1?$", "", stem)


def _time_of_day(text: str, path: Path) -> float:
    """Where two times are given, the first counts."""
    if not (clock := _CLOCK.search(text)):
        raise BciError(f"{path} has the time '{text.strip()[:30]}'; write it as in 19.58.36.")
    return 3600 * int(clock[1].replace(" ", "")) + 60 * int(clock[2]) + int(clock[3])


def _onset(start: float, listed_start: float | None, recording: Recording, path: Path) -> float:
    """The lists mistype some recordings' starts, so the file's own counts if it can be true."""
    began = recording.started
    own = 3600 * began.hour + 60 * began.minute + began.second if began else None
    # Midnight is what a file is given when its start is not known.
    starts = [at for at in (own or None, listed_start, own) if at is not None]
    if not starts:
        raise BciError(f"{path} does not say when the recording began; add that line.")
    fitting = [at for at in starts if (start - at) % _DAY < recording.duration] or starts
    if listed_start not in (None, fitting[0]):
        note = f"{path.name} gives another start than the recording, whose own counts."
        recording.notes += (note,) * (note not in recording.notes)
    return (start - fitting[0]) % _DAY


def _unpaired(path: Path, name: str) -> BciError:
    return BciError(f"{path} does not give each seizure of {name} a start and an end; mend it.")

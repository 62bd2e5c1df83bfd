"""What public data sets say through their file names."""

import re
from pathlib import Path

from bci_server.core.classes import REST

IDLE_RUNS = (1, 2)
_EEGMMIDB_RUN = re.compile(r"S\d{3}[_-]?R(\d\d)(?!\d)", re.IGNORECASE)
_SAME_PERSON = {"chb21": "chb01"}
_START = r"(?<![A-Za-z0-9])"
_PEOPLE = (
    (re.compile(rf"{_START}(?:sub-)?(chb\d\d)", re.IGNORECASE), str.lower),
    (re.compile(rf"{_START}(sub-[A-Za-z0-9]+)"), str),
    (re.compile(rf"{_START}(S\d{{3}})(?=[_-]?R\d\d|$)", re.IGNORECASE), str.upper),
    (re.compile(rf"{_START}(PN\d\d)(?!\d)"), str),
    (re.compile(r"^([AB]\d\d)(?:\d\d)?[TE](?![A-Za-z0-9])"), str),
    (re.compile(rf"{_START}(subject[_-]?\d+)", re.IGNORECASE), str.lower),
)


def eegmmidb_run(path: Path) -> int | None:
    # BCI2000 names all its files so, and eegmmidb has none in that format.
    match = None if path.suffix.lower() == ".dat" else _EEGMMIDB_RUN.search(path.name)
    return int(match[1]) if match and 1 <= int(match[1]) <= 14 else None


def eegmmidb_classes(run: int) -> dict[str, str]:
    if run in IDLE_RUNS:
        return {"T0": REST}
    first, second = ("left", "right") if run % 4 in (3, 0) else ("fists", "feet")
    return {"T0": REST, "T1": first, "T2": second}


def person_of(path: Path) -> str:
    """Whose recording this is: from the file's name, or else its folder's."""
    folder = path.absolute().parent
    if folder.name in ("", ".."):
        folder = folder.resolve()
    # In subject1/session2/ and sub-01/ses-1/eeg/ the nearest folder is not the person.
    while re.fullmatch(r"eeg|ses-\w+|session[_-]?\d+", folder.name, re.IGNORECASE):
        folder = folder.parent
    for name in (path.name, folder.name):
        for pattern, spell in _PEOPLE:
            if match := pattern.search(name):
                person = spell(match[1])
                return _SAME_PERSON.get(person, person)
    return folder.name

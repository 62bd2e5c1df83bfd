"""The usual spellings of the classes that mean something to the server."""

import re

from bci_server.core.classes import BACKGROUND, MOVES, REST, SEIZURE
from bci_server.recordings.seizures import is_seizure

_CLASSES = (*MOVES, REST, SEIZURE, BACKGROUND)
_FILLER = re.compile(
    r"imag(e|ery|ine|ined|ination)|motor|mi|move(ment)?|cue|onset|start|task|trial|class|gdf"
    r"|stimulus|comment|event|trigger|of|the|state|condition"
)
_HAND = r"( ?(hand|fist|arm|wrist))?"
_SPELLINGS = {
    "left": re.compile(rf"left{_HAND}|(hand|fist|arm) left|lh|l ?hand"),
    "right": re.compile(rf"right{_HAND}|(hand|fist|arm) right|rh|r ?hand"),
    "feet": re.compile(r"(both ?)?(feet|foot|legs)"),
    "fists": re.compile(r"(both ?)?(fists|hands)|both ?(hand|fist)"),
    REST: re.compile(r"rest(ing)?|relax(ed|ation)?|idle|neutral"),
}


def key(label: str) -> str:
    return "".join(label.split()).casefold()


def bare_key(label: str) -> str:
    """Without BrainVision's type: 'Stimulus/S  1' is 's1'."""
    return key(re.sub(r"^(Stimulus|Response|Comment|Event|Trigger)/", "", label))


def known_class(label: str) -> str | None:
    """The class that a label is, whatever the recipe."""
    if is_seizure(label):
        return SEIZURE
    return bare_key(label) if bare_key(label) in _CLASSES else None


def spelled_class(label: str) -> str | None:
    """The class that a label such as 'left_hand' stands for, if a recipe wants that class."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).lower()
    words = " ".join(w for w in re.split(r"[\W_]+", parted) if w and not _FILLER.fullmatch(w))
    return next((name for name, usual in _SPELLINGS.items() if usual.fullmatch(words)), None)

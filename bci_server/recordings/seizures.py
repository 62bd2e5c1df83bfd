"""The many ways in which a seizure is written down."""

import re
import unicodedata
from collections.abc import Iterable

from bci_server.core.classes import SEIZURE
from bci_server.core.signal import Annotation

_KINDS = r"focal|generali[sz]ed|absence|tonic|clonic|myoclonic|atonic|epileptic|(sub)?clinical|eeg"
_NAME = (
    rf"(({_KINDS}|electrographic) )*"
    r"(seizures?|seiz|ictal|sz( (foc|gen|uo)( (?!start|end|onset|offset)\w+)*)?"
    r"|(fn|gn|sp|cp|ab|tn|cn|tc|at|my)sz) ?\d*"
)
_STARTS, _ENDS = "onset|starts?|begins?", "offset|ends?|stops?"
_WHOLE = re.compile(_NAME)
_START = re.compile(rf"{_NAME} ?({_STARTS}) ?\d*|({_STARTS}) (of )?{_NAME}")
_END = re.compile(rf"{_NAME} ?({_ENDS}) ?\d*|({_ENDS}) (of )?{_NAME}")


def _words(label: str) -> str:
    text = unicodedata.normalize("NFKC", label).removeprefix("Comment/").lower()
    return " ".join(re.split(r"[\s_:#().!*-]+", text)).strip()


def is_seizure(label: str) -> bool:
    return bool(_WHOLE.fullmatch(_words(label)) or _START.fullmatch(_words(label)))


def join_edges(annotations: Iterable[Annotation]) -> list[Annotation]:
    """A marker for a seizure's start and one for its end become one annotation."""
    joined: list[Annotation] = []
    open_at: int | None = None
    for annotation in sorted(annotations):
        if not _END.fullmatch(_words(annotation.label)):
            if is_seizure(annotation.label) and not annotation.duration:
                open_at = len(joined)
            joined.append(annotation)
        elif open_at is not None:
            start = joined[open_at]
            joined[open_at] = Annotation(start.onset, annotation.onset - start.onset, start.label)
            open_at = None
    return joined


def merge_seizures(trials: Iterable[Annotation]) -> list[Annotation]:
    """One seizure that is listed twice, or for each channel, is one trial."""
    others, seizures = [], list[Annotation]()
    for trial in sorted(trials):
        if trial.label != SEIZURE:
            others.append(trial)
        elif not seizures or trial.onset >= seizures[-1].end:
            seizures.append(trial)
        elif trial.end > seizures[-1].end:
            seizures[-1] = Annotation(seizures[-1].onset, trial.end - seizures[-1].onset, SEIZURE)
    return sorted(others + seizures)

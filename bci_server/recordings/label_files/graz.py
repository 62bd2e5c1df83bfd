"""The cue codes of the Graz data sets, and the label files of BCI Competition IV."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from bci_server.core.errors import BciError
from bci_server.core.signal import Annotation
from bci_server.recordings.files import plain_name

CLASSES = {"769": "left", "770": "right", "771": "feet", "772": "tongue"}
_CUES = {str(code) for code in range(769, 781)}
_HIDDEN_CUE = "783"
_CUE_SECONDS = 4.0
# Idle and eye-movement blocks, trial start, feedback, beep, cross, rejection.
_STRUCTURE = {276, 277, 768, 781, 782, 783, 785, 786, 1023, 1072, 1077, 1078, 1079, 1081}
_NEW_RUN = 32766


def is_structure(code: str) -> bool:
    """From the start of a run upwards, codes mark samples or the end of another event."""
    return code.isdecimal() and (int(code) in _STRUCTURE or int(code) >= _NEW_RUN)


def with_cues(path: Path, events: Sequence[Annotation]) -> list[Annotation]:
    """The events, with hidden cues revealed and each cue as long as the imagery it asks for."""
    cues = [event for event in events if event.label in _CUES or event.label == _HIDDEN_CUE]
    others = [event for event in events if event.label not in {*_CUES, _HIDDEN_CUE}]
    if any(cue.label == _HIDDEN_CUE for cue in cues):
        codes = _true_codes(path, len(cues))
        cues = [replace(cue, label=code) for cue, code in zip(cues, codes, strict=True)]
    return others + [replace(cue, duration=_CUE_SECONDS) for cue in cues]


def _true_codes(path: Path, n_cues: int) -> list[str]:
    from scipy.io import loadmat

    name, folder = plain_name(path).with_suffix(".mat").name, path.absolute().parent
    places = (folder, folder / "true_labels", folder.parent / "true_labels")
    file = next((place / name for place in places if (place / name).is_file()), None)
    if file is None:
        raise BciError(f"{path} hides its cues; put the competition's label file {name} beside it.")
    try:
        numbers = loadmat(file, variable_names=["classlabel"])["classlabel"].ravel()
        codes = [f"{768 + float(number):g}" for number in numbers]
    except Exception as error:  # SciPy raises many kinds for a damaged file.
        raise BciError(f"{file} holds no readable classlabel; fetch it again.") from error
    if len(codes) != n_cues or not set(codes) <= CLASSES.keys():
        raise BciError(
            f"{file} does not give a class from 1 to 4 to each of {n_cues} cues; "
            f"use the label file of {path.name}."
        )
    return codes

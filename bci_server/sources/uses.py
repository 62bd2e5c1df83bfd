"""What a set of electrodes allows with the shipped models, and which to move for more.

Each model says itself whether it runs. The grades follow the figures on its page of the manual.
"""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Literal, get_args

from bci_server.core.channels import OFF, canonical, electrodes_of, is_off
from bci_server.core.electrodes import head_position
from bci_server.core.errors import BciError, name_list
from bci_server.core.signal import SignalInfo
from bci_server.decoding.decoder import bind
from bci_server.decoding.model import Model
from bci_server.decoding.model_file import load_model
from bci_server.methods.accumulating import AccumulatingClassifier

Grade = Literal["no", "weak", "fair", "good"]
_rank = get_args(Grade).index
MOST_MOVES = 4
_CENTRAL = re.compile(r"(F|FC|C|CP|P)[z1-4]")
FIXED_LAYOUTS = {
    "Muse": "TP9 AF7 AF8 TP10",
    "Crown": "CP3 C3 F5 PO3 PO4 F6 C4 CP4",
    "Notion": "CP5 F5 C3 CP3 CP6 F6 C4 CP4",
    "Unicorn": "Fz C3 Cz C4 Pz PO7 Oz PO8",
    "BrainBit": "T7 T8 O1 O2",
    "Enophone": "C3 C4",
    "BrainAlive": "F7 FT7 T7 CP5 Cz C6 FC6 F4",
    "Emotiv EPOC": "AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4",
    "Emotiv Insight": "AF3 T7 Pz T8 AF4",
    "Emotiv MN8": "T7 T8",
    "MindWave": "Fp1",
}
"""Headsets whose electrodes cannot be moved. They are known by their sites, over LSL too."""


@dataclass(frozen=True)
class Verdict:
    model: str
    title: str
    grade: Grade
    detail: str
    advice: str = ""


@dataclass(frozen=True)
class _Use:
    model: str
    title: str
    judge: Callable[[Model, Sequence[str]], tuple[Grade, str]]
    """For the channels that the model takes from the signal."""
    needs: str
    best_sites: tuple[str, ...]
    """The most useful first."""


def _imagery(model: Model, channels: Sequence[str]) -> tuple[Grade, str]:
    last = model.steps_for(channels)[-1]
    if isinstance(last, AccumulatingClassifier) and (warning := last.warning()):
        return "weak", f"{warning.partition(';')[0]}. A calibration may do better."
    if sum(bool(_CENTRAL.fullmatch(name)) for name in channels) < 7:
        return "fair", "Few electrodes lie around the motor cortex, so calibrate before you drive."
    return "good", "The motor cortex is covered. People differ widely, and most need to calibrate."


def _flicker(model: Model, channels: Sequence[str]) -> tuple[Grade, str]:
    over_vision = sum(not name.startswith("P") or name.startswith("PO") for name in channels)
    if over_vision >= 6:
        return "good", "With eight electrodes at the back, about 9 looks in 10 were answered."
    if over_vision >= 2 and len(channels) >= 4:
        return "fair", f"It reads {name_list(channels)}. Expect 4 to 9 looks in 10 to be answered."
    return "weak", f"It reads only {name_list(channels)}. Expect at most 4 looks in 10 to work."


def _blink(model: Model, channels: Sequence[str]) -> tuple[Grade, str]:
    grades: dict[str, Grade] = {"Fp1": "good", "TP9": "good", "F7": "weak"}
    grade = next((grades[name] for name in channels if name in grades), None) or "fair"
    check = "" if grade == "good" else " Run the blink check under Train."
    return grade, f"It reads the eyes, not the brain, at {' and '.join(channels)}.{check}"


def _seizure(model: Model, channels: Sequence[str]) -> tuple[Grade, str]:
    count = len({site for name in channels for site in electrodes_of(name)})
    if count >= 15:
        return "good", "It sees the whole head."
    grade: Grade = "fair" if count >= 6 else "weak"
    return grade, f"It sees {count} electrodes, and may miss a seizure that stays away from them."


USES = (
    _Use(
        "motor",
        "Imagined movement",
        _imagery,
        "It needs three electrodes or more, over both sides of the motor cortex.",
        ("C3", "C4", "Cz", "Pz", "P3", "P4", "F3", "F4"),
    ),
    _Use(
        "flicker",
        "Flicker",
        _flicker,
        "It needs two electrodes at the back of the head.",
        ("O1", "O2", "Oz", "POz", "PO7", "PO8"),
    ),
    _Use("blink", "Long blink", _blink, "It needs a pair near the eyes.", ("Fp1", "Fp2")),
    _Use("seizure", "Seizure watch", _seizure, "It needs at least four electrodes.", ()),
)
_shipped = cache(load_model)


def is_fixed(labels: Sequence[str]) -> bool:
    sites = {site for label in labels for site in electrodes_of(label.removesuffix(OFF))}
    return any(sites == set(layout.split()) for layout in FIXED_LAYOUTS.values())


@lru_cache(maxsize=32)
def verdicts(info: SignalInfo, fixed: bool) -> tuple[Verdict, ...]:
    """With `fixed`, the electrodes cannot be moved, and the advice names what does work."""
    judged = {use: _judge(use, info) for use in USES}
    driving = [use for use in USES if not _shipped(use.model).detects_seizures]
    best = max(driving, key=lambda use: _rank(judged[use][0]))
    found = []
    for use, (grade, detail) in judged.items():
        advice = "" if grade == "good" else _advice(use, info, fixed)
        if not advice and use in driving and _rank(grade) < _rank("fair") <= _rank(judged[best][0]):
            advice = f"{best.title} suits these electrodes better."
        found.append(Verdict(use.model, use.title, grade, detail, advice))
    return tuple(found)


def _judge(use: _Use, info: SignalInfo) -> tuple[Grade, str]:
    model = _shipped(use.model)
    try:
        model.recipe.check_rate(info.rate)
    except BciError as error:
        return "no", str(error)
    try:
        return use.judge(model, bind(model, info)[0].channels)
    except BciError:
        return "no", use.needs


def _advice(use: _Use, info: SignalInfo, fixed: bool) -> str:
    """The fewest changes that give a better grade, and at least a fair one if they can."""
    before, names = _judge(use, info)[0], [canonical(name) for name in info.channels]
    switched_on = tuple(name.removesuffix(OFF) for name in names)
    if _rank(_judge(use, SignalInfo(switched_on, info.rate))[0]) > _rank(before):
        off = [name.removesuffix(OFF) for name in names if is_off(name)]
        return f"It does better with what is switched off ({name_list(off)})."
    moves: list[str] = []
    advice, best = "", before
    for site in () if fixed else use.best_sites:
        if site in switched_on:
            continue
        if len(moves) == MOST_MOVES or not (spare := _spare(names, use.best_sites, site)):
            break
        names[names.index(spare)] = site
        moves.append(f"{spare} to {site}")
        moved = SignalInfo(tuple(names), info.rate)
        if _rank(grade := _judge(use, moved)[0]) > _rank(best):
            best = grade
            advice = f"For a {grade} result, move {', '.join(moves)}, and rename them here."
            advice = advice.replace("them", "it") if len(moves) == 1 else advice
            advice += _cost(info, moved)
            if grade != "weak":
                break
    return advice


def _spare(names: Sequence[str], kept: Collection[str], site: str) -> str | None:
    """The electrode that the other uses miss least, on the same side of the head if possible."""

    def worth(name: str) -> tuple[int, bool]:
        places = (
            len(use.best_sites) // 2 - use.best_sites.index(name) // 2 for use in wanting(name)
        )
        return max(places, default=0), _side(name) != _side(site)

    def wanting(name: str) -> list[_Use]:
        return [use for use in USES if name in use.best_sites]

    free = [name for name in names if len(electrodes_of(name)) == 1 and name not in kept]
    return min(free, key=worth, default=None)


def _side(site: str) -> int:
    right = (head_position(site) or (0, 0))[0]
    return (right > 0) - (right < 0)


def _cost(before: SignalInfo, after: SignalInfo) -> str:
    grades = ((use, _judge(use, before)[0], _judge(use, after)[0]) for use in USES)
    return "".join(
        f" {use.title} is then {'not possible' if new == 'no' else new}."
        for use, old, new in grades
        if _rank(new) < _rank(old)
    )

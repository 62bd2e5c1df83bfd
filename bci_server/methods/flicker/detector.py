import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations, product
from typing import ClassVar, Self, cast

import numpy as np

from bci_server.core.classes import MOVES, REST
from bci_server.core.electrodes import head_position
from bci_server.core.errors import BciError
from bci_server.core.signal import Array
from bci_server.methods.flicker.gaze import Gaze
from bci_server.methods.flicker.hum import HumGuards
from bci_server.methods.flicker.lines import HARMONICS, Lines
from bci_server.methods.step import Classifier, Remark, Shape, Step, parameter

LEAST_APART = 1.0
"""Hz between two targets, or between one and another's double."""
HERTZ = {"ge": 6.0, "le": 45.0}
MOST_FRONT = 8
"""Electrodes to compare with, from the central row forward, where the eyes disturb least."""
OCCIPITAL_DEPTH = 0.25
"""On the head's map, from the hindmost electrode. From Oz, this reaches POz."""


@dataclass(eq=False)
class FlickerDetector(Classifier):
    """Which flickering target is looked at, if any. It needs no examples."""

    left: float | None = parameter(13.0, "The frequency of the target for left, in Hz", **HERTZ)
    fists: float | None = parameter(17.0, "That for fists, which is forward", **HERTZ)
    right: float | None = parameter(21.0, "That for right", **HERTZ)
    feet: float | None = parameter(None, "That for feet, if there is a fourth target", **HERTZ)

    takes: ClassVar[Shape] = "windows"
    has_memory: ClassVar[bool] = True
    any_montage: ClassVar[bool] = True
    _stream = cast("_Stream | None", None)  # Not annotated, since it is no parameter.

    def __post_init__(self) -> None:
        if not self.targets:
            raise BciError("The step 'flicker' has no target; give a move its frequency.")
        for (one, first), (other, second) in combinations(self.targets.items(), 2):
            if any(
                abs(m * first - n * second) < LEAST_APART for m, n in product(HARMONICS, repeat=2)
            ):
                raise BciError(
                    f"The targets {one} ({first:g} Hz) and {other} ({second:g} Hz) cannot be told "
                    f"apart; keep each {LEAST_APART:g} Hz from the others and from their doubles."
                )

    @property
    def targets(self) -> dict[str, float]:
        return {move: getattr(self, move) for move in MOVES if getattr(self, move) is not None}

    def fit(self, x: Array, y: Array | None = None) -> Self:
        self.classes_ = np.array(sorted([*self.targets, REST]))
        if unknown := set(() if y is None else np.asarray(y).tolist()) - set(self.classes_):
            name = min(unknown)
            fix = f"give it one with --set flicker.{name}=HZ" if name in MOVES else "leave it out"
            raise BciError(f"The class '{name}' has no target; {fix}.")
        return self

    def transform(self, x: Array) -> Array:
        clean = np.ones(1, dtype=bool)
        return np.concatenate(
            [self.follow(window[np.newaxis], self.start(), clean) for window in x]
        )

    def in_stream(self, hop: float, others: Sequence[str]) -> tuple[Self, list[str]]:
        step = copy.copy(self)
        step._stream = _Stream(hop)
        front = [name for name in others if _forwardness(name) >= 0]
        return step, sorted(front, key=_forwardness)[:MOST_FRONT]

    def start(self) -> "_Memory":
        return _Memory()

    def follow(self, x: Array, memory: "_Memory", clean: Array) -> Array:
        if memory.gaze is None:
            lines = Lines(list(self.targets.values()), self.input_signal.rate, x.shape[2])
            places = np.nan_to_num([_forwardness(name) for name in self.input_signal.channels])
            stream, occipital = self._stream or _Stream(), places <= places.min() + OCCIPITAL_DEPTH
            stream.hum = stream.hum or HumGuards(lines, stream.hop, occipital)
            memory.gaze = Gaze(lines, len(places), stream.hum)
        columns = np.searchsorted(self.classes_, list(self.targets))
        log_odds, memory.remarks = np.zeros((len(x), len(self.classes_))), []
        for row, is_clean in enumerate(clean):
            if is_clean:
                log_odds[row, columns] = memory.gaze.log_odds(x[row])
            memory.remarks.append(self._remark(memory.gaze.hums))
        odds = np.exp(log_odds - log_odds.max(axis=1, keepdims=True))
        return odds / odds.sum(axis=1, keepdims=True)

    def remarks(self, memory: "_Memory") -> Sequence[Remark]:
        return memory.remarks

    def _remark(self, hums: Sequence[float | None]) -> Remark:
        if not any(hums):
            return Remark()
        named = {move: hum for move, hum in zip(self.targets, hums, strict=True) if hum}
        return Remark(
            f"A steady hum at {' and '.join(f'{hum:g}' for hum in named.values())} Hz may come "
            f"from a machine, so it no longer counts as a look at {' or '.join(named)}. If it was "
            "a look, look away for a moment; if not, move the machine or its cable away."
        )


@dataclass
class _Stream:
    """What outlasts `_Memory`: a model that settles again gives a hum no more time."""

    hop: float = 0.125
    hum: HumGuards | None = None


@dataclass
class _Memory:
    gaze: Gaze | None = None
    """Made at the first window, which gives the shape."""
    remarks: list[Remark] = field(default_factory=list)


def _forwardness(name: str) -> float:
    """From -1 at the back of the head to 1 at the nose, and NaN for a channel without a place."""
    place = None if "-" in name else head_position(name)
    return place[1] if place else math.nan


def targets_of(steps: Sequence[Step]) -> dict[str, float]:
    """Each move's frequency. Empty for a model that is not driven by flicker."""
    return steps[-1].targets if isinstance(steps[-1], FlickerDetector) else {}

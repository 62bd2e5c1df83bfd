from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import ClassVar, Self

import numpy as np

from bci_server.core.classes import MOVES, REST
from bci_server.core.errors import BciError
from bci_server.core.signal import Array
from bci_server.methods.flicker.gaze import Gaze
from bci_server.methods.flicker.lines import HARMONICS, Lines
from bci_server.methods.step import Classifier, Shape, Step, parameter

LEAST_APART = 1.0
"""Hz between two targets, or between one and another's double."""
HERTZ = {"ge": 6.0, "le": 45.0}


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

    def start(self) -> list[Gaze]:
        """Filled at the first window, which gives the shape."""
        return []

    def follow(self, x: Array, memory: list[Gaze], clean: Array) -> Array:
        if not memory:
            lines = Lines(list(self.targets.values()), self.input_signal.rate, x.shape[2])
            memory.append(Gaze(lines, x.shape[1]))
        columns = np.searchsorted(self.classes_, list(self.targets))
        log_odds = np.zeros((len(x), len(self.classes_)))
        for row in np.flatnonzero(clean):
            log_odds[row, columns] = memory[0].log_odds(x[row])
        odds = np.exp(log_odds - log_odds.max(axis=1, keepdims=True))
        return odds / odds.sum(axis=1, keepdims=True)


def targets_of(steps: Sequence[Step]) -> dict[str, float]:
    """Each move's frequency. Empty for a model that is not driven by flicker."""
    return steps[-1].targets if isinstance(steps[-1], FlickerDetector) else {}

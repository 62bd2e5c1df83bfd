from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from bci_server.core.classes import BACKGROUND, SEIZURE
from bci_server.core.errors import BciError
from bci_server.core.signal import Array
from bci_server.methods.batchable import Batchable
from bci_server.methods.classifiers.boosted_trees import BoostedTrees
from bci_server.methods.seizure.networks import Networks
from bci_server.methods.seizure.signs import N_POOLED
from bci_server.methods.seizure.sizes import N_POOLED_SIZES
from bci_server.methods.seizure.steady_rhythms import N_STEADINESS
from bci_server.methods.step import Classifier, Step, parameter

RHYTHM = "rhythm"
"""The label of a rhythmic artifact's windows. The committee learns from it but never gives it."""

_SIZES_END = N_POOLED + N_POOLED_SIZES
SHAPE, SIZE, BOTH = slice(N_POOLED), slice(N_POOLED, _SIZES_END), slice(_SIZES_END)
SEIZURE_VIEWS = (SHAPE, SIZE, BOTH, SIZE)
RHYTHM_VIEWS = (slice(_SIZES_END, None), slice(N_POOLED, None))
"""The features that each member sees. Members that see different ones err in different places."""

NO_ARTIFACT, ARTIFACT = 0.1, 0.6
"""Opinions of a rhythm that lower nothing, and that leave nothing. Taken as they are, a toss-up
would only halve a probability of 1, which still raises an alarm."""
LIKELY, SURE_AFTER, OVER_AFTER = 0.5, 6, 5
"""A probability, and windows in a row above it and then below it."""


@dataclass
class Course:
    """Whether a seizure is under way. One that has become steady is then no artifact."""

    under_way: bool = False
    high: int = 0
    low: int = 0


@dataclass(eq=False)
class SeizureCommittee(Classifier, Batchable):
    """The mean of four classifiers of a seizure, lowered while a rhythm looks like an artifact."""

    seed: int = parameter(0, "For all members", ge=0, lt=2**20)
    of: tuple[Step, ...] = parameter((), "The fitted members; training sets them")

    has_memory: ClassVar[bool] = True
    any_montage: ClassVar[bool] = True

    def fit(self, x: Array, y: Array | None = None) -> Self:
        """Without windows labelled `rhythm`, it has no members that know of artifacts."""
        y = np.asarray(y)
        if x.shape[1] != _SIZES_END + N_STEADINESS or {*y} - {RHYTHM} != {BACKGROUND, SEIZURE}:
            raise BciError(
                "The step 'seizure-committee' needs seizures, background and the features of the "
                "recipe 'seizure'; put it in the place of that recipe's last step."
            )
        self.classes_, seed = np.array([BACKGROUND, SEIZURE]), 8 * self.seed
        members = [
            *(Networks(members=2, seed=seed + number) for number in range(3)),
            BoostedTrees(balanced=False, trees=120, rate=0.15, leaf=20, features=0.08, seed=seed),
        ]
        self.of = _fitted(members, SEIZURE_VIEWS, x[y != RHYTHM], y[y != RHYTHM] == SEIZURE)
        if RHYTHM in y:
            members = [Networks(members=2, hidden=16, seed=seed + number) for number in (3, 4)]
            rows = y != BACKGROUND
            self.of += _fitted(members, RHYTHM_VIEWS, x[rows], y[rows] == RHYTHM)
        return self

    def start(self) -> Course:
        return Course()

    def transform(self, x: Array) -> Array:
        """Each window as if it were the first of a stream."""
        seizure, rhythm = self._opinions(x)
        return _with_background(seizure * (1 - rhythm))

    def follow(self, x: Array, memory: Course, clean: Array) -> Array:
        return self._followed(x, [memory] * len(x))

    def follow_streams(self, x: Array, memories: Sequence[Course]) -> tuple[Array, list[Course]]:
        copies = [replace(memory) for memory in memories]
        return self._followed(x, copies), copies

    def _followed(self, x: Array, memories: Sequence[Course]) -> Array:
        """Each window with the memory of its stream."""
        levels, opinions = [], (each.tolist() for each in self._opinions(x))
        for memory, seizure, rhythm in zip(memories, *opinions, strict=True):
            levels.append(seizure if memory.under_way else seizure * (1 - rhythm))
            high = levels[-1] >= LIKELY
            memory.high, memory.low = (memory.high + 1, 0) if high else (0, memory.low + 1)
            memory.under_way |= memory.high >= SURE_AFTER
            memory.under_way &= memory.low < OVER_AFTER
        return _with_background(np.array(levels))

    def _opinions(self, x: Array) -> tuple[Array, Array]:
        """The probability of a seizure, and the share of it that a rhythmic artifact explains."""
        count = len(SEIZURE_VIEWS)
        seizure = _mean(self.of[:count], SEIZURE_VIEWS, x)
        # Most windows are calm, and there the answer could change nothing.
        rhythm, doubtful = np.zeros(len(x)), seizure > 0.1
        if self.of[count:] and doubtful.any():
            rhythm[doubtful] = _mean(self.of[count:], RHYTHM_VIEWS, x[doubtful])
        return seizure, np.interp(rhythm, (NO_ARTIFACT, ARTIFACT), (0, 1))


def _fitted(
    members: list[Classifier], views: tuple[slice, ...], x: Array, y: Array
) -> tuple[Step, ...]:
    return tuple(m.fit(x[:, view], y.astype(int)) for m, view in zip(members, views, strict=True))


def _mean(members: tuple[Step, ...], views: tuple[slice, ...], x: Array) -> Array:
    each = (m.transform(x[:, view])[:, 1] for m, view in zip(members, views, strict=True))
    return sum(each, np.zeros(len(x))) / len(members)


def _with_background(seizure: Array) -> Array:
    return np.column_stack([1 - seizure, seizure])

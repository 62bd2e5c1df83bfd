"""Ways to part trials into a training side and a test side. A trial is never cut."""

import zlib
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from bci_server.core.signal import Annotation
from bci_server.training.portions import NO_INTENT, Portion, classes_of

INNER_FOLDS = 5

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)
_Trial = tuple[int, Annotation]


@dataclass(frozen=True)
class Fold:
    train: tuple[Portion, ...]
    test: tuple[Portion, ...]


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)


def by_run(portions: Sequence[Portion], most: int | None = None) -> list[Fold]:
    """Leave out one run of each kind at a time, such as a left/right and a fists/feet run.

    A run that alone holds some class stays on the training side.
    """
    kinds = grouped(portions, lambda portion: portion.classes)
    count = max((len(runs) for kind, runs in kinds.items() if kind - set(NO_INTENT)), default=0)
    count = min(max(2, count), most or len(portions))
    folds = []
    for number in range(count):
        train = list(portions)
        test: list[Portion] = []
        for portion in (run for runs in kinds.values() for run in runs[number::count]):
            rest = [other for other in train if other is not portion]
            if portion.classes <= classes_of(rest):
                train, test = rest, [*test, portion]
        folds.append(Fold(tuple(train), tuple(test)))
    tested = classes_of([portion for fold in folds for portion in fold.test])
    return [fold for fold in folds if fold.test] if len(tested) > 1 else []


def by_person(portions: Sequence[Portion], most: int | None = None) -> list[Fold]:
    people = list(grouped(portions, lambda portion: portion.run.person))
    count = min(len(people), most or len(people))
    folds = (
        Fold(
            tuple(p for p in portions if p.run.person not in people[number::count]),
            tuple(p for p in portions if p.run.person in people[number::count]),
        )
        for number in range(count)
    )
    return [fold for fold in folds if classes_of(fold.test) <= classes_of(fold.train)]


def k_fold(portions: Sequence[Portion], count: int) -> list[Fold]:
    """Each class is cut into consecutive blocks, since neighbouring trials are alike."""
    classes = _trials_by_class(portions)
    if min(map(len, classes), default=0) < 2:
        return []
    count = min(count, min(map(len, classes)))
    blocks = (
        [t for ts in classes for t in ts[len(ts) * n // count : len(ts) * (n + 1) // count]]
        for n in range(count)
    )
    return [_fold(portions, block) for block in blocks]


def hold_out(portions: Sequence[Portion], repeats: int, test_share: float) -> list[Fold]:
    """Each class has its own draws, so recipes with and without rest test the same cues."""
    classes = _trials_by_class(portions)
    if min(map(len, classes), default=0) < 2:
        return []

    def draw(trials: list[_Trial], repeat: int) -> list[_Trial]:
        rng = np.random.default_rng([repeat, zlib.crc32(trials[0][1].label.encode())])
        size = min(max(1, round(test_share * len(trials))), len(trials) - 1)
        return [trials[index] for index in rng.permutation(len(trials))[:size]]

    return [_fold(portions, [t for ts in classes for t in draw(ts, n)]) for n in range(repeats)]


def inner_folds(portions: Sequence[Portion]) -> list[Fold]:
    """The strictest split that the training side allows and that tests every class."""
    splits = (
        by_person(portions, INNER_FOLDS),
        by_run(portions, INNER_FOLDS),
        k_fold(portions, INNER_FOLDS),
    )
    tested = [len(classes_of([p for fold in folds for p in fold.test])) for folds in splits]
    return splits[tested.index(max(tested))]


def _trials_by_class(portions: Sequence[Portion]) -> list[list[_Trial]]:
    trials = ((index, trial) for index, portion in enumerate(portions) for trial in portion.trials)
    return list(grouped(trials, lambda item: item[1].label).values())


def _fold(portions: Sequence[Portion], held_out: Iterable[_Trial]) -> Fold:
    test = set(held_out)

    def side(is_test: bool) -> tuple[Portion, ...]:
        parts = (
            replace(p, trials=tuple(t for t in p.trials if ((i, t) in test) == is_test))
            for i, p in enumerate(portions)
        )
        return tuple(part for part in parts if part.trials)

    return Fold(side(False), side(True))

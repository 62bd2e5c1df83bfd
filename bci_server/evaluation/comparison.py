"""Recipes against each other, on the trials that both scored."""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from statistics import fmean
from typing import Any

from bci_server.evaluation.task import Result
from bci_server.training.scores import paired_p_value

_Trial = tuple[str, float, str]
_Marks = dict[_Trial, list[bool]]
"""By file, onset and class: whether each answer to that trial was right."""


def compare(results: Mapping[str, Sequence[Result]]) -> list[dict[str, Any]]:
    """Each two recipes, paired by person or, if they share only one, by fold."""
    comparisons = []
    for first, second in itertools.combinations(results, 2):
        unit, pairs = "people", _paired(results[first], results[second], by_fold=False)
        if len(pairs) == 1:
            unit, pairs = "folds", _paired(results[first], results[second], by_fold=True)
        if pairs:
            ours, theirs = map(list, zip(*pairs, strict=True))
            comparisons.append(
                {
                    "recipes": [first, second],
                    "paired_by": unit,
                    "pairs": len(pairs),
                    "mean_difference": fmean(ours) - fmean(theirs),
                    "p_value": paired_p_value(ours, theirs),
                }
            )
    return comparisons


def _paired(
    first: Sequence[Result], second: Sequence[Result], by_fold: bool
) -> list[tuple[float, float]]:
    ours, theirs = _marks(first, by_fold), _marks(second, by_fold)
    pairs = []
    for group, own in ours.items():
        other = theirs.get(group, {})
        if shared := [trial for trial in own if trial in other]:
            pairs.append((_accuracy(own, shared), _accuracy(other, shared)))
    return pairs


def _accuracy(marks: _Marks, trials: Sequence[_Trial]) -> float:
    return fmean(mark for trial in trials for mark in marks[trial])


def _marks(results: Sequence[Result], by_fold: bool) -> dict[Hashable, _Marks]:
    groups: dict[Hashable, _Marks] = defaultdict(lambda: defaultdict(list))
    for result in results:
        for run in result["runs"]:
            group = (run["person"], result["fold"] if by_fold else None)
            for onset, (truth, answer) in zip(run["onsets"], run["trials"], strict=True):
                groups[group][run["file"], onset, truth].append(truth == answer)
    return groups

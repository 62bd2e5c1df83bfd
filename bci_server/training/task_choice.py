"""Which one or two of several mental tasks to drive with."""

import logging
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from bci_server.core.classes import REST
from bci_server.core.errors import BciError
from bci_server.decoding.recipe import Recipe
from bci_server.training.fitting import fit_model
from bci_server.training.observation import Observation, observe
from bci_server.training.scores import SIGNIFICANCE
from bci_server.training.splits import Fold, by_person, k_fold

log = logging.getLogger(__name__)

INNER_FOLDS = 2
"""Every one costs a fit in every outer fold, and a person is waiting."""

Pair = tuple[str, str]
Scores = dict[str, Any]


class _Answer(NamedTuple):
    is_first: bool
    lead: float
    """The log-odds of the trial's true class against the pair's other."""


def task_choice(
    recipe: Recipe, folds: Sequence[tuple[Fold, Sequence[Observation]]], done: Callable[[], None]
) -> dict[str, Any] | None:
    """From each fold with what its model made of its test side. `done` hears of each fold.

    The best of several scores flatters. So every fold makes the choice again from its training
    side alone, and the score of the best is that of those choices on the test sides.
    """
    held_out = [observation for _, own in folds for observation in own]
    classes = held_out[0].model.classes
    tasks = [name for name in classes if name != REST]
    inner = []
    for fold, own in folds:
        try:
            inner.append(_inner_observations(own[0].model.recipe, fold))
        except BciError as error:  # The model itself is still good.
            log.warning("There are too few trials to choose among the tasks: %s", error)
            return None
        done()
    choice: dict[str, Any] = {}
    singles = [(name, REST) for name in tasks if REST in classes]
    for kind, pairs in (("pair", list(combinations(tasks, 2))), ("single", singles)):
        ranked = _ranked(pairs, held_out)
        choice[f"{kind}s"] = [_scores(pair, _answers(pair, held_out)) for pair in ranked]
        nested = [
            answer
            for (_, own), within in zip(folds, inner, strict=True)
            for chosen in _ranked(pairs, within)[:1]
            for answer in _answers(chosen, own)
        ]
        best: Scores | None = None
        if ranked and _has_both(nested):
            best = _scores(ranked[0], nested) | {"above_chance": _beats_chance(nested)}
            best["settings"] = driving_settings(recipe, best["classes"])
        choice[f"best_{kind}"] = best
    return choice if choice["best_pair"] else None


def driving_settings(recipe: Recipe, classes: Sequence[str]) -> dict[str, Any]:
    """For training again on one or two tasks. A task that gives a command keeps it."""
    given = recipe.commands.given(classes)
    usual = ("fists",) if len(classes) == 1 else ("left", "right")
    free = (command for command in usual if command not in given.values())
    commands = {name: given.get(name) or next(free) for name in classes}
    return {
        "trials.classes": [*classes, REST],
        "commands.map": {name: command for name, command in commands.items() if name != command},
    }


def describe_choice(choice: dict[str, Any]) -> list[str]:
    lines = ["How well the tasks separate, in balanced accuracy on held-out trials (chance 50%):"]
    lines += [
        f"  {scores['accuracy']:4.0%}  {_title(scores)}, {scores['count']} trials"
        for scores in (*choice["pairs"], *choice["singles"])
    ]
    for kind, best in (("pair", choice["best_pair"]), ("single task", choice["best_single"])):
        if best:
            doubt = "" if best["above_chance"] else ", which these trials cannot tell from chance"
            lines.append(
                f"The best {kind} is {_title(best)}. Allowing for having chosen it, "
                f"expect {best['accuracy']:.0%}{doubt}."
            )
    return lines


def _title(scores: Scores) -> str:
    return " against ".join([*scores["classes"], REST][:2])


def _inner_observations(recipe: Recipe, fold: Fold) -> list[Observation]:
    observations = []
    for inner in by_person(fold.train, INNER_FOLDS) or k_fold(fold.train, INNER_FOLDS):
        model = fit_model(recipe, inner.train)
        observations += [observe(model, portion) for portion in inner.test]
    return observations


def _answers(pair: Pair, held_out: Sequence[Observation]) -> list[_Answer]:
    answers = []
    for observation in held_out:
        model = observation.model
        if not set(pair) <= set(model.classes):
            continue
        odds = [model.recipe.commands.rest_odds if name == REST else 1 for name in pair]
        columns = [model.classes.index(name) for name in pair]
        for trial, windows in observation.trial_windows():
            if trial.label in pair:
                first, second = np.log(windows[:, columns].mean(axis=0) * odds + 1e-6).tolist()
                is_first = trial.label == pair[0]
                answers.append(_Answer(is_first, first - second if is_first else second - first))
    return answers


def _has_both(answers: Sequence[_Answer]) -> bool:
    return len({answer.is_first for answer in answers}) == 2


def _sides(answers: Sequence[_Answer]) -> list[Any]:
    return [np.array([a.lead for a in answers if a.is_first is side]) for side in (True, False)]


def _accuracy(answers: Sequence[_Answer]) -> float:
    """Each class counts alike, and a tie is half right."""
    return float(np.mean([np.mean(np.sign(leads) + 1) / 2 for leads in _sides(answers)]))


def _ranked(pairs: Sequence[Pair], held_out: Sequence[Observation]) -> list[Pair]:
    """Few trials often tie in accuracy, and then the wider lead wins."""
    merits = {
        pair: (round(_accuracy(answers), 9), sum(leads.mean() for leads in _sides(answers)))
        for pair in pairs
        if _has_both(answers := _answers(pair, held_out))
    }
    return sorted(merits, key=merits.__getitem__, reverse=True)


def _scores(pair: Pair, answers: Sequence[_Answer]) -> Scores:
    classes = [name for name in pair if name != REST]
    return {
        "classes": classes,
        "accuracy": _accuracy(answers),
        "chance": 0.5,
        "count": len(answers),
    }


def _beats_chance(answers: Sequence[_Answer]) -> bool:
    from scipy.stats import fisher_exact

    first, second = (leads > 0 for leads in _sides(answers))
    table = [[first.sum(), (~first).sum()], [(~second).sum(), second.sum()]]
    return bool(fisher_exact(table, alternative="greater").pvalue <= SIGNIFICANCE)

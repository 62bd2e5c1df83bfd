"""Training: parameter search, the fit, and the held-out signal that sets thresholds and scores."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib.metadata import version
from typing import Any

import numpy as np

from bci_server.core.classes import MOVES
from bci_server.decoding.model import Model
from bci_server.decoding.recipe import Recipe
from bci_server.decoding.recipe_file import changed
from bci_server.recordings.recording import Run
from bci_server.training.command_scores import command_scores
from bci_server.training.fitting import fit_model, require_two_classes, without_people
from bci_server.training.observation import Observation, cued_classes, observe
from bci_server.training.portions import Portion, classes_of, no_labels, portions_for
from bci_server.training.scores import SIGNIFICANCE, classification_scores, trial_scores
from bci_server.training.seizure_scores import seizure_scores, tally_seizures
from bci_server.training.splits import Fold, grouped, inner_folds, k_fold
from bci_server.training.thresholds import choose_thresholds

MOVE_FOLDS = 4

Progress = Callable[[int, int], None]
"""Is told how many of how many fits are done."""


def train(recipe: Recipe, runs: Sequence[Run], progress: Progress | None = None) -> Model:
    """A model ready to serve, with its cross-validated score in `training`."""
    portions = portions_for(recipe, runs)
    for portion in portions:
        if not portion.trials:
            raise no_labels(recipe, portion.run)
    require_two_classes(portions)
    recipe = without_people(recipe, portions)
    folds, report = _folds(portions), progress or (lambda done, total: None)
    report(0, len(folds) + 1)
    model = fit_searched(recipe, portions)
    held_out: list[Observation] = []
    for done, fold in enumerate(folds, 1):
        report(done, len(folds) + 1)
        fold_model = fit_searched(recipe, fold.train)
        held_out += [observe(fold_model, portion) for portion in fold.test]
    report(len(folds) + 1, len(folds) + 1)
    model = _with_thresholds(model, held_out)
    return replace(model, training=training_account(model, portions, held_out))


def fit_searched(recipe: Recipe, portions: Sequence[Portion]) -> Model:
    """Fit with the values from [search] that do best within these portions."""
    if not recipe.search:
        return fit_model(recipe, portions)
    grid = itertools.product(*recipe.search.values())
    candidates = [changed(recipe, dict(zip(recipe.search, values, strict=True))) for values in grid]
    return fit_model(max(candidates, key=lambda c: _merit(cross_validate(c, portions))), portions)


def fit_calibrated(recipe: Recipe, portions: Sequence[Portion]) -> Model:
    """The model that `train` would give, without the work that only serves its score."""
    recipe = without_people(recipe, portions)
    model = fit_searched(recipe, portions)
    if not model.moves:
        return model
    return _with_thresholds(model, cross_validate(recipe, portions))


def cross_validate(recipe: Recipe, portions: Sequence[Portion]) -> list[Observation]:
    held_out: list[Observation] = []
    for fold in _folds(portions):
        model = fit_searched(recipe, fold.train)
        held_out += [observe(model, portion) for portion in fold.test]
    return held_out


def _folds(portions: Sequence[Portion]) -> list[Fold]:
    """With two runs, a model of one run says too little about the model of both to move on."""
    folds = inner_folds(portions)
    if len(folds) < 3 and classes_of(portions) & set(MOVES):
        return k_fold(portions, MOVE_FOLDS) or folds
    return folds


def _merit(held_out: Sequence[Observation]) -> float:
    """Balanced accuracy by window, which tells candidates apart where a few trials would tie."""
    among = cued_classes(classes_of([o.portion for o in held_out]))
    pairs = [
        (trial.label, o.label(window, among))
        for o in held_out
        for trial, windows in o.trial_windows()
        if trial.label in among
        for window in windows
    ]
    return classification_scores(pairs)["balanced_accuracy"] if pairs else 0.0


def _held_out_scores(held_out: Sequence[Observation]) -> dict[str, Any] | None:
    among = cued_classes(classes_of([o.portion for o in held_out]))
    pairs = [pair for observation in held_out for pair in observation.answers(among)]
    if not pairs:
        return None
    scores = trial_scores(pairs)
    beats = (
        scores["accuracy"] > scores["chance"] and _margin_p_value(held_out, among) <= SIGNIFICANCE
    )
    return scores | {"above_chance": beats}


def _margin_p_value(held_out: Sequence[Observation], among: frozenset[str]) -> float:
    """Tests how far the true class leads in each trial, which says more than right or wrong."""
    from scipy.stats import t as student

    leads = []
    for observation in held_out:
        classes = observation.model.classes
        for trial, windows in observation.trial_windows():
            if trial.label in among:
                levels = dict(zip(classes, np.log(windows.mean(axis=0) + 1e-3), strict=True))
                leads.append(
                    (trial.label, levels[trial.label] - np.mean([levels[c] for c in among]))
                )
    # Every class counts alike, or a leaning towards the commonest would pass for skill.
    groups = [
        np.array([x for _, x in own]) for own in grouped(leads, lambda item: item[0]).values()
    ]
    if min(map(len, groups)) < 2:
        return 1.0
    error = np.sqrt(sum(group.var(ddof=1) / len(group) for group in groups)) + 1e-12
    return float(
        student.sf(sum(group.mean() for group in groups) / error, len(leads) - len(groups))
    )


def _with_thresholds(model: Model, held_out: Sequence[Observation]) -> Model:
    """A model that has not shown itself better than chance gets none, and so stays still."""
    scores = _held_out_scores(held_out) if model.moves else None
    if scores is None or not scores["above_chance"]:
        return model
    return replace(model, thresholds=choose_thresholds(held_out))


def training_account(
    model: Model, portions: Sequence[Portion], held_out: Sequence[Observation]
) -> dict[str, Any]:
    labels = [trial.label for portion in portions for trial in portion.trials]
    account: dict[str, Any] = {
        "software": f"bci-server {version('bci-server')}",
        "files": [portion.run.recording.path.name for portion in portions],
        "people": sorted({portion.run.person for portion in portions}),
        "trials": {name: labels.count(name) for name in sorted(set(labels))},
        "scores": _held_out_scores(held_out),
    }
    if held_out and model.moves:
        account["commands"] = command_scores([o.tally(model.thresholds) for o in held_out])
    if held_out and model.detects_seizures and not any(o.portion.other_trials for o in held_out):
        account["alarms"] = seizure_scores(
            [tally_seizures(o.events(), o.portion) for o in held_out]
        )
    return account

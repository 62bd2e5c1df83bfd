"""Training: parameter search, the fit, and the held-out signal that sets thresholds and scores."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib.metadata import version
from typing import Any, NamedTuple

from bci_server.core.classes import REST
from bci_server.decoding.model import Model
from bci_server.decoding.recipe import Recipe
from bci_server.decoding.recipe_file import changed
from bci_server.methods.accumulating import AccumulatingClassifier
from bci_server.recordings.recording import Run
from bci_server.training.command_scores import command_scores
from bci_server.training.component_numbers import matches_of, pooled_matches, with_reference
from bci_server.training.fitting import fit_model, require_classes, without_people
from bci_server.training.observation import Observation, cued_classes, observe
from bci_server.training.portions import Portion, classes_of, for_driving, no_labels, portions_for
from bci_server.training.pretrained import HANDS, mirrored_people, uncalibrated
from bci_server.training.scores import classification_scores
from bci_server.training.search import search_account
from bci_server.training.seizure_scores import seizure_scores, tally_seizures
from bci_server.training.significance import held_out_scores
from bci_server.training.splits import Fold, inner_folds, k_fold
from bci_server.training.task_choice import task_choice
from bci_server.training.thresholds import choose_thresholds

MOVE_FOLDS = 4
TRIALS_TO_TELL = 20
"""Fewer of left and right cannot speak against the pretrained decoder."""
PRETRAINED_CREDIT = 1.0
"""Minutes of rest. It was set on hours of other people's, and one false move more may be luck."""

Progress = Callable[[int, int], None]
"""Is told how many of how many fits are done."""


class _Ready(NamedTuple):
    model: Model
    held_out: Sequence[Observation]
    remarks: dict[str, Any]
    """For the account of its training."""


def train(
    recipe: Recipe, runs: Sequence[Run], progress: Progress | None = None, choose: bool = False
) -> Model:
    """A model ready to serve, with its cross-validated score in `training`.

    With `choose` and more than two tasks, `training` also says which are best to drive with.
    """
    recipe = for_driving(recipe, runs)
    portions = portions_for(recipe, runs)
    for portion in portions:
        if not portion.trials:
            raise no_labels(recipe, portion.run)
    require_classes(recipe, portions)
    recipe = without_people(recipe, portions)
    folds = _folds(recipe, portions)
    choose = choose and bool(folds) and len(classes_of(portions) - {REST}) > 2
    total, counter = 1 + len(folds) * (1 + choose), itertools.count()

    def advance() -> None:
        if progress:
            progress(next(counter), total)

    advance()
    in_folds = with_reference(recipe, portions)
    model, observed = fit_searched(recipe, portions), []
    for fold in folds:
        advance()
        observed.append((fold, _tested(in_folds, fold)))
    choice = task_choice(in_folds, observed, advance) if choose else None
    model, judged_on, remarks = _ready(model, portions, [o for _, own in observed for o in own])
    advance()
    account = model.training | training_account(model, portions, judged_on) | remarks
    if matches := pooled_matches(m for _, own in observed for m in matches_of(own[0].model)):
        account["matched_components"] = matches
    return replace(model, training=account | ({"choice": choice} if choice else {}))


def fit_searched(recipe: Recipe, portions: Sequence[Portion]) -> Model:
    """Fit with the values from [search] that do best within these portions."""
    if not recipe.search:
        return fit_model(recipe, portions)
    combinations = itertools.product(*recipe.search.values())
    grid = [dict(zip(recipe.search, values, strict=True)) for values in combinations]
    merits = [_merit(cross_validate(changed(recipe, values), portions)) for values in grid]
    search = search_account(grid, merits, 1 / len(cued_classes(classes_of(portions))))
    model = fit_model(changed(recipe, search["winner"]), portions)
    return replace(model, training={"search": search})


def fit_calibrated(recipe: Recipe, portions: Sequence[Portion]) -> Model:
    """The model that `train` would give, without the work that only serves its score."""
    recipe = without_people(recipe, portions)
    model = fit_searched(recipe, portions)
    if not model.moves:
        return model
    model, _, remarks = _ready(model, portions, cross_validate(recipe, portions))
    return replace(model, training=model.training | remarks)


def cross_validate(recipe: Recipe, portions: Sequence[Portion]) -> list[Observation]:
    recipe = with_reference(recipe, portions)
    return [seen for fold in _folds(recipe, portions) for seen in _tested(recipe, fold)]


def _tested(recipe: Recipe, fold: Fold) -> list[Observation]:
    model = fit_searched(recipe, fold.train)
    return [observe(model, portion) for portion in fold.test]


def _folds(recipe: Recipe, portions: Sequence[Portion]) -> list[Fold]:
    """With two runs, a model of one run says too little about the model of both to move on."""
    folds = inner_folds(portions)
    if len(folds) < 3 and recipe.commands.given(classes_of(portions)):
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


def _ready(model: Model, portions: Sequence[Portion], held_out: Sequence[Observation]) -> _Ready:
    """With thresholds if it beats chance; else its pretrained part, if that does; else still."""
    still = _Ready(model, held_out, {})
    if not model.moves:
        return still
    fallback, unaided = uncalibrated(model), []
    if fallback:
        unaided = [observe(fallback, portion) for portion in portions if portion.classes & HANDS]
        if mirrored := mirrored_people(unaided):
            return _Ready(model, held_out, {"mirrored": mirrored})
    if isinstance(model.steps[-1], AccumulatingClassifier) and REST not in model.classes:
        return still
    scores = held_out_scores(held_out)
    credit = PRETRAINED_CREDIT if fallback else 0.0
    if scores and scores["above_chance"] and (thresholds := choose_thresholds(held_out, credit)):
        return still._replace(model=replace(model, thresholds=thresholds))
    scores = held_out_scores(unaided, HANDS)
    if fallback and scores and (scores["above_chance"] or scores["count"] < TRIALS_TO_TELL):
        levels = choose_thresholds(unaided, credit)
        if thresholds := {move: level for move, level in levels.items() if move in HANDS}:
            remarks = {"decoder": "pretrained", "scores": scores}
            return _Ready(replace(fallback, thresholds=thresholds), unaided, remarks)
    return still


def training_account(
    model: Model, portions: Sequence[Portion], held_out: Sequence[Observation]
) -> dict[str, Any]:
    labels = [trial.label for portion in portions for trial in portion.trials]
    account: dict[str, Any] = {
        "software": f"bci-server {version('bci-server')}",
        "files": [portion.run.recording.path.name for portion in portions],
        "people": sorted({portion.run.person for portion in portions}),
        "trials": {name: labels.count(name) for name in sorted(set(labels))},
        "scores": held_out_scores(held_out),
    }
    if held_out and model.moves:
        account["commands"] = command_scores([o.tally(model.thresholds) for o in held_out])
    if held_out and model.detects_seizures and not any(o.portion.other_trials for o in held_out):
        account["alarms"] = seizure_scores(
            [tally_seizures(o.events(), o.portion) for o in held_out]
        )
    return account

"""Doing one piece of an evaluation. The result is plain JSON, to cross machines and restarts."""

from collections import Counter
from dataclasses import asdict, replace
from typing import Any

from threadpoolctl import threadpool_limits

from bci_server.core.classes import BACKGROUND, REST, SEIZURE
from bci_server.core.errors import BciError
from bci_server.decoding.model import Model
from bci_server.decoding.recipe import Recipe
from bci_server.evaluation.model_maps import model_maps
from bci_server.evaluation.plan import Task, trained_on
from bci_server.training.component_numbers import matches_of
from bci_server.training.fitting import without_people
from bci_server.training.observation import Observation, cued_classes, observe
from bci_server.training.seizure_scores import tally_seizures
from bci_server.training.splits import Fold
from bci_server.training.train import fit_calibrated, fit_searched

Result = dict[str, Any]


def run_task(task: Task) -> Result:
    # One thread each: tasks fill the cores, and sums come out the same on every machine.
    with threadpool_limits(1):
        try:
            return _score(task)
        except BciError as error:
            files = ", ".join(portion.run.recording.path.name for portion in task.fold.test[:4])
            return {"name": task.name, "error": f"{task.name}, testing on {files}: {error}"}


def _score(task: Task) -> Result:
    fold = task.fold
    portions = (*fold.train, *fold.test, *task.idle)
    for cache in {portion.cache for portion in portions}:
        cache.keep_only([portion.run.recording for portion in portions])
    if task.driving:
        return _score_as_studied_and_as_served(task, task.driving)
    if isinstance(task.subject, Model):
        model = task.subject
    else:
        # A pretrained step must forget the people it is tested on.
        recipe = without_people(task.subject, [*fold.train, *fold.test])
        model = (fit_calibrated if task.commands else fit_searched)(recipe, fold.train)
    commands = task.commands and bool(model.moves)
    result: Result = {
        "name": task.name,
        "fold": task.number,
        "mirrored": model.training.get("mirrored", []),
        "search": model.training.get("search") if fold.train else None,
        "matched_components": matches_of(model),
        "runs": [_score_run(observe(model, p), task.classes, commands) for p in fold.test],
        "idle": [_commands(observe(model, portion)) for portion in task.idle if commands],
    }
    if task.head_maps and (shown := fold.train or fold.test):
        result["head_maps"] = {"person": trained_on(task), "maps": model_maps(model, shown)}
    return result


def _score_as_studied_and_as_served(task: Task, driving: Recipe) -> Result:
    """The accuracy is of a model without rest, as in its study; the commands need one with it."""
    served = _score(replace(task, subject=driving, driving=None, head_maps=False))
    sides = task.fold.train, task.fold.test
    fold = Fold(*(tuple(portion.relabelled({REST: None}) for portion in side) for side in sides))
    classes = task.classes - {REST}
    result = _score(replace(task, fold=fold, classes=classes, commands=False, driving=None))
    for run, as_served in zip(result["runs"], served["runs"], strict=True):
        run["commands"] = as_served["commands"]
    return result | {"idle": served["idle"]}


def _score_run(observation: Observation, tested: frozenset[str], commands: bool) -> Result:
    model, portion = observation.model, observation.portion
    among = cued_classes(tested)
    scored = [trial for trial, _ in observation.trial_windows() if trial.label in among]
    result: Result = {
        "person": portion.run.person,
        "file": str(portion.run.recording.path),
        "onsets": [trial.onset for trial in scored],
        "durations": [trial.duration for trial in scored],
        "probabilities": _probabilities(observation, among),
        "seconds": sum(min(t.duration, model.recipe.trials.end or t.duration) for t in scored),
        "trials": observation.answers(among),
        "trials_with_rest": observation.answers(tested) if tested - among else [],
        "windows": [[*pair, count] for pair, count in _windows(observation, among).items()],
    }
    if commands:
        result["commands"] = _commands(observation)
    if model.detects_seizures and not portion.other_trials:
        result["alarms"] = asdict(tally_seizures(observation.events(), portion))
    return result


def _probabilities(observation: Observation, among: frozenset[str]) -> list[dict[str, float]]:
    """For each trial, over the classes that its answer is chosen from."""
    rows = []
    for trial, windows in observation.trial_windows():
        if trial.label in among:
            means = zip(observation.model.classes, windows.mean(axis=0).tolist(), strict=True)
            levels = {name: level for name, level in means if name in among}
            total = sum(levels.values())
            rows.append({n: v / total if total else 1 / len(levels) for n, v in levels.items()})
    return rows


def _commands(observation: Observation) -> Result:
    return asdict(observation.tally())


def _windows(observation: Observation, among: frozenset[str]) -> Counter[tuple[str, str]]:
    model, portion = observation.model, observation.portion
    if not model.detects_seizures or portion.other_trials:
        return Counter(
            (trial.label, observation.label(window, among))
            for trial, windows in observation.trial_windows()
            if trial.label in among
            for window in windows
        )
    # A file is run whole, so a window across an onset goes by where its middle is.
    seizures = [trial for trial in portion.trials if trial.label == SEIZURE]
    middles = (observation.times - model.recipe.window.length / 2).tolist()
    return Counter(
        (
            SEIZURE if any(trial.onset <= t < trial.end for trial in seizures) else BACKGROUND,
            observation.label(window),
        )
        for t, window in zip(middles, observation.probabilities, strict=True)
    )

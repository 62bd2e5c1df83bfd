"""From the results of tasks to the figures of an evaluation."""

import itertools
from collections import Counter
from collections.abc import Sequence
from typing import Any

from bci_server.training.command_scores import CommandTally, command_scores
from bci_server.training.evaluation.task import Result
from bci_server.training.scores import (
    bits_per_trial,
    classification_scores,
    paired_p_value,
    trial_scores,
)
from bci_server.training.seizure_scores import SeizureTally, seizure_scores
from bci_server.training.splits import grouped


def summarise(name: str, results: Sequence[Result]) -> dict[str, Any]:
    runs = [run for result in results for run in result["runs"]]
    summary = {"recipe": name, **_scores(runs)}
    if idle := [CommandTally(**tally) for result in results for tally in result["idle"]]:
        summary["idle"] = command_scores(idle)
    people = grouped(runs, lambda run: run["person"])
    summary["people"] = {person: _scores(own) for person, own in sorted(people.items())}
    if maps := [result["head_maps"] for result in results if "head_maps" in result]:
        summary["head_maps"] = {entry["person"]: entry["maps"] for entry in reversed(maps)}
    return summary


def _scores(runs: Sequence[Result]) -> dict[str, Any]:
    scores: dict[str, Any] = {}
    if pairs := _pairs(runs, "trials"):
        different = len({(run["file"], onset) for run in runs for onset in run["onsets"]})
        scores = trial_scores(pairs, different)
        bits = bits_per_trial(scores["accuracy"], len(scores["confusion"]["truths"]))
        minutes = sum(run["seconds"] for run in runs) / 60
        scores |= {"bits_per_trial": bits, "bits_per_minute": bits * len(pairs) / minutes}
    if with_rest := _pairs(runs, "trials_with_rest"):
        scores["with_rest"] = classification_scores(with_rest)
    windows: Counter[tuple[str, str]] = Counter()
    for truth, answer, count in (row for run in runs for row in run["windows"]):
        windows[truth, answer] += count
    if windows:
        scores["windows"] = classification_scores(windows)
    if commands := [CommandTally(**run["commands"]) for run in runs if "commands" in run]:
        scores["commands"] = command_scores(commands)
    if alarms := [SeizureTally(**run["alarms"]) for run in runs if "alarms" in run]:
        scores["alarms"] = seizure_scores(alarms)
    return scores


def _pairs(runs: Sequence[Result], key: str) -> list[tuple[str, str]]:
    return [(truth, answer) for run in runs for truth, answer in run[key]]


def compare(results: dict[str, list[Result]]) -> list[dict[str, Any]]:
    """Each two recipes, paired by person or, for one person, by the trials that a fold tests."""
    people = {run["person"] for own in results.values() for r in own for run in r["runs"]}
    unit = "people" if len(people) > 1 else "folds"
    accuracies = {name: _accuracies(own, unit) for name, own in results.items()}
    comparisons = []
    for (first, ours), (second, theirs) in itertools.combinations(accuracies.items(), 2):
        if shared := [key for key in ours if key in theirs]:
            a, b = [ours[key] for key in shared], [theirs[key] for key in shared]
            comparisons.append(
                {
                    "recipes": [first, second],
                    "paired_by": unit,
                    "pairs": len(shared),
                    "mean_difference": (sum(a) - sum(b)) / len(shared),
                    "p_value": paired_p_value(a, b),
                }
            )
    return comparisons


def _accuracies(results: Sequence[Result], unit: str) -> dict[str, float]:
    if unit == "people":
        groups = grouped((run for r in results for run in r["runs"]), lambda run: run["person"])
    else:
        groups = {repr([(u["file"], u["onsets"]) for u in r["runs"]]): r["runs"] for r in results}
    pairs = {key: _pairs(runs, "trials") for key, runs in groups.items()}
    return {key: sum(a == b for a, b in own) / len(own) for key, own in pairs.items() if own}

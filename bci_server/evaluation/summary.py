"""From the results of tasks to the figures of an evaluation."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from bci_server.evaluation.task import Result
from bci_server.training.command_scores import CommandTally, command_scores
from bci_server.training.component_numbers import pooled_matches
from bci_server.training.scores import (
    bits_per_trial,
    classification_scores,
    uncertainty,
)
from bci_server.training.search import pooled_searches
from bci_server.training.seizure_scores import SeizureTally, seizure_scores
from bci_server.training.splits import grouped


def summarise(name: str, results: Sequence[Result]) -> dict[str, Any]:
    runs = [run for result in results for run in result["runs"]]
    summary = {"recipe": name, **_scores(runs)}
    if idle := [CommandTally(**tally) for result in results for tally in result["idle"]]:
        summary["idle"] = command_scores(idle)
    people = grouped(runs, lambda run: run["person"])
    summary["people"] = {person: _person(own, summary) for person, own in sorted(people.items())}
    if maps := [result["head_maps"] for result in results if "head_maps" in result]:
        summary["head_maps"] = {entry["person"]: entry["maps"] for entry in reversed(maps)}
    if searches := [result["search"] for result in results if result.get("search")]:
        summary["search"] = pooled_searches(searches)
    if matches := pooled_matches(m for result in results for m in result["matched_components"]):
        summary["matched_components"] = matches
    if mirrored := {person for result in results for person in result.get("mirrored", ())}:
        summary["mirrored"] = sorted(mirrored)
    return summary


def trial_rows(results: Sequence[Result]) -> list[dict[str, Any]]:
    """Each answer that the accuracy counts."""
    return [
        {"person": run["person"], "file": run["file"], "fold": result["fold"]}
        | {"onset": onset, "duration": duration, "truth": truth, "prediction": answer}
        | {"probabilities": probabilities}
        for result in results
        for run in result["runs"]
        for onset, duration, (truth, answer), probabilities in zip(
            run["onsets"], run["durations"], run["trials"], run["probabilities"], strict=True
        )
    ]


def _person(runs: Sequence[Result], everyone: dict[str, Any]) -> dict[str, Any]:
    scores = _scores(runs)
    if "accuracy" in scores and len(scores["confusion"]["truths"]) == 1:
        # This person's commonest class would score 1, but the model had to choose among all.
        chance = everyone["chance"]
        scores |= {"chance": chance, "lowest_p_value": chance ** _cases(runs)}
        scores |= uncertainty(scores["accuracy"], chance, _cases(runs))
    return scores


def _cases(runs: Sequence[Result]) -> int:
    """How many independent answers there are: trials, or people if a class is a kind of person."""
    classes = {(run["person"], truth) for run in runs for truth, _ in run["trials"]}
    people = {person for person, _ in classes}
    if len(classes) == len(people) > 1:
        return len(people)
    return len({(run["file"], onset) for run in runs for onset in run["onsets"]})


def _guessing(runs: Sequence[Result]) -> float:
    """The score of guessing among each person's own classes, which may be fewer than everyone's."""
    truths = [
        [truth for truth, _ in _pairs(own, "trials")]
        for own in grouped(runs, lambda run: run["person"]).values()
    ]
    lucky = sum(len(own) / len(set(own)) for own in truths if len(set(own)) > 1)
    return lucky / sum(map(len, truths))


def _bits(runs: Sequence[Result]) -> float:
    """Added up by person: in a pooled table, each would be credited with the others' classes."""
    total = 0.0
    for own in grouped(runs, lambda run: run["person"]).values():
        if pairs := _pairs(own, "trials"):
            accuracy = sum(truth == answer for truth, answer in pairs) / len(pairs)
            total += len(pairs) * bits_per_trial(accuracy, len({truth for truth, _ in pairs}))
    return total


def _scores(runs: Sequence[Result]) -> dict[str, Any]:
    scores: dict[str, Any] = {}
    if pairs := _pairs(runs, "trials"):
        scores = classification_scores(pairs)
        scores["chance"] = max(scores["chance"], _guessing(runs))
        scores |= uncertainty(scores["accuracy"], scores["chance"], _cases(runs))
        scores["lowest_p_value"] = scores["chance"] ** _cases(runs)
        bits, minutes = _bits(runs), sum(run["seconds"] for run in runs) / 60
        scores |= {"bits_per_trial": bits / len(pairs), "bits_per_minute": bits / minutes}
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

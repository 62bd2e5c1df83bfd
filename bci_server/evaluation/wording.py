"""Words that the terminal and the report share."""

from typing import Any

from bci_server.training.component_numbers import describe_matches
from bci_server.training.scores import SIGNIFICANCE

SPLITS = {
    "run": "split by run",
    "person": "split by person",
    "kfold": "k-fold over whole trials",
    "holdout": "repeated hold-out of whole trials",
    "given": "tested on the given files",
}


def score_levels(summary: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Each set of classification scores that a summary has, by title."""
    levels = {
        "By trial": summary if "accuracy" in summary else None,
        "By trial, with rest": summary.get("with_rest"),
        "By window": summary.get("windows"),
    }
    return {title: scores for title, scores in levels.items() if scores}


def beside_the_score(summary: dict[str, Any]) -> list[str]:
    """What the user has set, and a reader of the score must know."""
    lines = [
        f"The class {name} gives the command {command}."
        for name, command in summary.get("command_map", {}).items()
    ]
    matches = summary.get("matched_components")
    return [describe_matches(matches), *lines] if matches else lines


def describe_too_few(comparison: dict[str, Any]) -> str | None:
    if (lowest := 2.0 ** (1 - comparison["pairs"])) <= SIGNIFICANCE:
        return None
    unit = comparison["paired_by"]
    return (
        f"There are too few {unit} ({comparison['pairs']}) for the Wilcoxon test to reach "
        f"significance: p cannot fall under {lowest:.3g}, whatever the "
        f"difference; compare on 6 {unit} or more."
    )


def describe_yes_no(summary: dict[str, Any]) -> str | None:
    windows = summary.get("windows")
    if not windows or len(windows["confusion"]["truths"]) <= 2:
        return None
    return (
        f"By window, each class as yes or no: {windows['yes_no_accuracy']:.3f} "
        f"(always no: {windows['yes_no_chance']:.3f})."
    )

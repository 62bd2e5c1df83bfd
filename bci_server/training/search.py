"""The account of a grid search: each candidate's score, and the winner."""

import json
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

Search = dict[str, Any]
"""`candidates`, each with its `values` and `score`; the `winner`'s values; and `chance`."""

SEARCH_NOTE = (
    "A candidate's score is its balanced accuracy by window, cross-validated within the training "
    "trials. The winner's is flattered by the choice; the model's own score is not."
)


def search_account(
    values: Sequence[Mapping[str, Any]], scores: Sequence[float], chance: float
) -> Search:
    candidates = [{"values": dict(v), "score": s} for v, s in zip(values, scores, strict=True)]
    winner = dict(values[scores.index(max(scores))])
    return {"candidates": candidates, "winner": winner, "chance": chance}


def pooled_searches(searches: Sequence[Search]) -> Search:
    """Of several folds: mean scores, and as the winner the candidate that won most `folds`."""
    candidates = [
        {
            "values": alike[0]["values"],
            "score": fmean(candidate["score"] for candidate in alike),
            "folds": sum(search["winner"] == alike[0]["values"] for search in searches),
        }
        for alike in zip(*(search["candidates"] for search in searches), strict=True)
    ]
    winner = max(candidates, key=lambda candidate: (candidate["folds"], candidate["score"]))
    chance = fmean(search["chance"] for search in searches)
    return {"candidates": candidates, "winner": winner["values"], "chance": chance}


def as_settings(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={json.dumps(value)}" for key, value in values.items())


def describe_search(search: Search) -> list[str]:
    lines = [f"Grid search: the winner is {as_settings(search['winner'])}."]
    for candidate in search["candidates"]:
        won = f" (folds won: {candidate['folds']})" if "folds" in candidate else ""
        lines.append(f"  {candidate['score']:.3f}  {as_settings(candidate['values'])}{won}")
    return [*lines, f"Chance is {search['chance']:.3f}. {SEARCH_NOTE}"]

"""An evaluation as one table, for a notebook or Python's prompt."""

from typing import Any

from bci_server.evaluation.report.markup import number, table, tag
from bci_server.evaluation.wording import SPLITS, beside_the_score
from bci_server.training.search import describe_search
from bci_server.training.verdict import describe_gaze

COLUMNS = {
    "trials": (None, "count", "d"),
    "accuracy": (None, "accuracy", ".3f"),
    "chance": (None, "chance", ".3f"),
    "kappa": (None, "kappa", ".2f"),
    "hits": ("commands", "hits", ".2f"),
    "wrong": ("commands", "wrong", ".2f"),
    "false moves/min": ("commands", "false_moves_per_minute", ".2f"),
    "seizures": ("alarms", "seizures", "d"),
    "found": ("alarms", "found", "d"),
    "false alarms": ("alarms", "false_alarms", "d"),
}
"""By title: the part of the scores that holds it, its key there, and how it is written."""


def as_text(figures: dict[str, Any]) -> str:
    rows = _rows(figures)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "\n".join([*lines, *_remarks(figures)])


def as_html(figures: dict[str, Any]) -> str:
    header, *rows = _rows(figures)
    return tag("div", table(header, rows), *(tag("p", line) for line in _remarks(figures)))


def _rows(figures: dict[str, Any]) -> list[list[str]]:
    scored = [
        (summary["recipe"], person, scores)
        for summary in figures["recipes"]
        for person, scores in [*summary["people"].items(), ("all", summary)]
        if scores is summary or len(summary["people"]) > 1
    ]
    columns = [["recipe", *(row[0] for row in scored)], ["person", *(row[1] for row in scored)]]
    for title, (part, key, style) in COLUMNS.items():
        values = [(scores.get(part, {}) if part else scores).get(key) for *_, scores in scored]
        if any(value is not None for value in values):
            columns.append([title, *(number(value, style) for value in values)])
    return [list(row) for row in zip(*columns, strict=True)]


def _remarks(figures: dict[str, Any]) -> list[str]:
    return [
        f"{SPLITS[figures['split']].capitalize()}.",
        *(
            f"{summary['recipe']}: {describe_search(summary['search'])[0]}"
            for summary in figures["recipes"]
            if "search" in summary
        ),
        *(
            f"{summary['recipe']}: {line}"
            for summary in figures["recipes"]
            for line in beside_the_score(summary)
        ),
        *([describe_gaze(figures["gaze"])] if figures["gaze"] else []),
        *(f"Warning: {warning}" for warning in figures["warnings"]),
        *(f"Skipped: {problem}" for problem in figures["skipped"]),
    ]

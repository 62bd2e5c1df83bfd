"""Accuracies against chance, and confusion matrices. Plain HTML, so they fit any screen."""

from collections.abc import Iterable
from typing import Any

from bci_server.evaluation.report.markup import Html, tag
from bci_server.training.scores import SIGNIFICANCE

TICKS = (0, 0.25, 0.5, 0.75, 1)


def accuracy_plot(rows: Iterable[tuple[str, dict[str, Any]]]) -> Html:
    ticks = (tag("span", f"{tick:g}", style=_at(tick)) for tick in TICKS)
    legend = {
        "i.dot": "above chance",
        "i.dot.unproven": "could be chance",
        "i.interval": "95% interval",
        "i.chance": "chance",
    }
    return tag(
        "div",
        tag(
            "div.plot",
            *(cell for name, scores in rows if "accuracy" in scores for cell in _row(name, scores)),
            tag("span"),
            tag("div.axis", *ticks),
        ),
        tag("p.legend", *(tag("span", tag(mark), words) for mark, words in legend.items())),
    )


def _row(name: str, scores: dict[str, Any]) -> list[Html]:
    accuracy, chance, (low, high) = scores["accuracy"], scores["chance"], scores["interval"]
    words = (
        f"{accuracy:.3f} of {scores['count']} trials; chance {chance:.3f}; "
        f"95% interval {low:.2f} to {high:.2f}"
    )
    scale = tag(
        "div.track",
        tag("i.interval", style=f"{_at(low)};width:{high - low:.1%}"),
        tag("i.chance", style=_at(chance)),
        tag(
            "i.dot" if scores["p_value"] <= SIGNIFICANCE else "i.dot.unproven", style=_at(accuracy)
        ),
        role="img",
        aria_label=words,
        title=words,
    )
    return [tag("span.name", name), scale, tag("span.value", f"{accuracy:.3f}")]


def _at(share: float) -> str:
    return f"left:{share:.1%}"


def confusion_matrix(title: str, confusion: dict[str, Any]) -> Html:
    head = tag("tr", tag("td"), *(tag("th", name, scope="col") for name in confusion["answers"]))
    rows = (
        tag("tr", tag("th", truth, scope="row"), *(_cell(count, sum(counts)) for count in counts))
        for truth, counts in zip(confusion["truths"], confusion["counts"], strict=True)
    )
    return tag("div.scrolls", tag("table.confusion", tag("caption", title), head, *rows))


def _cell(count: int, total: int) -> Html:
    share = count / total
    return tag("td", count, style=f"--share:{share:.2f}", title=f"{share:.0%} of this row")

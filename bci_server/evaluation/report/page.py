"""The report's frame, and what concerns all its recipes."""

from collections.abc import Sequence
from importlib.metadata import version
from importlib.resources import files
from typing import Any

from bci_server.evaluation.report.head_maps import HEAD
from bci_server.evaluation.report.markup import Html, card, joined, p_value, table, tag
from bci_server.evaluation.report.plots import accuracy_plot
from bci_server.evaluation.report.recipe_section import commands_by_recipe, recipe_section
from bci_server.evaluation.wording import SPLITS
from bci_server.training.scores import SIGNIFICANCE
from bci_server.training.verdict import describe_gaze

_META = Html(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:\">"
    '<link rel="icon" href="data:,">'
)


def evaluation_page(figures: dict[str, Any]) -> str:
    summaries = {f"recipe-{n}": summary for n, summary in enumerate(figures["recipes"], 1)}
    names = ", ".join(summary["recipe"] for summary in summaries.values())
    overview = _overview(figures)
    sections = [recipe_section(summary, anchor) for anchor, summary in summaries.items()]
    return document(
        f"Evaluation of {names}",
        _header(figures, summaries),
        _notices("div.card.caution", "Warnings", figures["warnings"]),
        # With one recipe, the overview holds only the gaze control, which must not lead.
        *([overview, *sections] if len(sections) > 1 else [*sections, overview]),
        _notices("div.card", "Skipped", figures["skipped"], "skipped"),
    )


def document(title: str, header: Html, *content: Html | None) -> str:
    style = Html(files(__package__).joinpath("report.css").read_text(encoding="utf-8"))
    footer = f"bci-server {version('bci-server')}. Research software, not a medical device."
    head = tag("head", _META, tag("title", title), tag("style", style))
    body = tag("body", HEAD, header, tag("main", *content), tag("footer.note", footer))
    return f"<!doctype html>\n{tag('html', head, body, lang='en')}\n"


def _header(figures: dict[str, Any], summaries: dict[str, dict[str, Any]]) -> Html:
    people = {person for summary in summaries.values() for person in summary["people"]}
    count = "1 person" if len(people) == 1 else f"{len(people)} people"
    links = [tag("a", s["recipe"], href=f"#{anchor}") for anchor, s in summaries.items()]
    if figures["skipped"]:
        links.append(tag("a.caution", f"{len(figures['skipped'])} skipped", href="#skipped"))
    return tag(
        "header",
        tag("h1", "Evaluation"),
        tag("p.note", f"{count}, {SPLITS[figures['split']]}, scored by the code that serves."),
        tag("nav", *links),
    )


def _notices(kind: str, title: str, lines: Sequence[str], anchor: str | None = None) -> Html | None:
    items = tag("ul", *(tag("li", line) for line in lines))
    return tag(kind, tag("h3", title), items, id=anchor) if lines else None


def _overview(figures: dict[str, Any]) -> Html:
    rows = [(summary["recipe"], summary) for summary in figures["recipes"] if "accuracy" in summary]
    gaze, remark = figures["gaze"], None
    if gaze and "accuracy" in gaze:
        rows.append(("gaze control", gaze))
        kind = "p.remark.caution" if gaze["p_value"] <= SIGNIFICANCE else "p.remark"
        remark = tag(kind, describe_gaze(gaze))
    plot = card("Accuracy by trial", accuracy_plot(rows), remark) if len(rows) > 1 else None
    commands = commands_by_recipe(figures["recipes"]) if len(figures["recipes"]) > 1 else None
    return joined([commands, plot, _comparisons(figures["comparisons"])])


def _comparisons(comparisons: Sequence[dict[str, Any]]) -> Html | None:
    if not comparisons:
        return None
    rows = (
        (
            " minus ".join(pair["recipes"]),
            f"{pair['mean_difference']:+.3f}",
            f"{pair['pairs']} {pair['paired_by']}",
            p_value(pair["p_value"]),
        )
        for pair in comparisons
    )
    return card(
        "Comparisons",
        table(("", "Mean difference in accuracy", "Paired over", "Wilcoxon test"), rows),
        note="Two-sided, and not corrected for the number of comparisons. Fewer than six pairs "
        "cannot reach p < 0.05.",
    )

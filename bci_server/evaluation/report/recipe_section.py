"""The part of the report that is about one recipe."""

from collections.abc import Iterable, Iterator
from typing import Any

from bci_server.evaluation.report.figures import erd_figure
from bci_server.evaluation.report.head_maps import head_maps
from bci_server.evaluation.report.markup import Html, card, number, p_value, table, tag
from bci_server.evaluation.report.plots import accuracy_plot, confusion_matrix
from bci_server.evaluation.wording import beside_the_score, describe_yes_no, score_levels
from bci_server.training.scores import SIGNIFICANCE
from bci_server.training.search import SEARCH_NOTE, as_settings

Scores = dict[str, Any]
Columns = dict[str, tuple[str, str]]
"""By heading: the score's key and its format."""

_LEVELS: Columns = {
    "Count": ("count", "d"),
    "Accuracy": ("accuracy", ".3f"),
    "Chance": ("chance", ".3f"),
    "Balanced": ("balanced_accuracy", ".3f"),
    "Kappa": ("kappa", ".2f"),
    "Sensitivity": ("sensitivity", ".3f"),
    "Specificity": ("specificity", ".3f"),
    "Geometric mean": ("geometric_mean", ".3f"),
}
_COMMANDS: Columns = {
    "Cues": ("cues", "d"),
    "Right move": ("hits", ".0%"),
    "Wrong move": ("wrong", ".0%"),
    "Median delay (s)": ("median_delay", ".1f"),
    "Rest (min)": ("rest_minutes", ".1f"),
    "False moves a minute": ("false_moves_per_minute", ".2f"),
    "Rest spent moving": ("moving_share", ".1%"),
}
_COMMANDS_NOTE = (
    "The first move after a cue counts. A model that did not beat chance within its training side "
    "stays at stop."
)
_ALARMS: Columns = {
    "Seizures": ("seizures", "d"),
    "Found": ("found", "d"),
    "Median delay (s)": ("median_delay", ".0f"),
    "False alarms": ("false_alarms", "d"),
    "Early alarms": ("early_alarms", "d"),
    "Hours": ("hours", ".2f"),
    "False a day": ("false_alarms_per_day", ".1f"),
    "Precision": ("precision", ".2f"),
    "F1": ("f1", ".2f"),
}


def recipe_section(summary: Scores, anchor: str) -> Html:
    return tag("section", tag("h2", summary["recipe"]), *_parts(summary), id=anchor)


def _parts(summary: Scores) -> Iterator[Html]:
    levels = score_levels(summary)
    yield from _command_parts(summary)
    if "alarms" in summary and "windows" in summary:
        yield _alarm_headline(summary["alarms"], summary["windows"])
    elif "accuracy" in summary:
        yield _headline(summary)
    if remarks := beside_the_score(summary):
        yield tag("p.card", " ".join(remarks))
    if "accuracy" in summary:
        matrices = (confusion_matrix(title, s["confusion"]) for title, s in levels.items())
        stretches = "A trial is a whole seizure, or the whole stretch between two."
        yield card(
            "Accuracy by person",
            accuracy_plot(summary["people"].items()),
            note=stretches if "alarms" in summary else None,
        )
        yield card(
            "Confusion",
            tag("div.matrices", *matrices),
            note="Rows are the truth and columns the answer, shaded by share of the row.",
        )
    if levels:
        yield card("Scores", _table(_LEVELS, levels.items()), note=describe_yes_no(summary))
    if "search" in summary:
        yield _search_card(summary["search"])
    if alarms := _by_person(summary, "alarms"):
        yield card(
            "Seizure alarms",
            _table(_ALARMS, alarms),
            note="By the SzCORE rules, which forgive an early alarm: one raised before the onset "
            "and still open within 30 s of it. A rate a day needs many hours of background.",
        )
    if summary.get("erd"):
        yield card(
            "Band power around the cue (ERD/ERS)",
            tag("div.scrolls", tag("div.drawn.broad", erd_figure(summary["erd"]))),
            note="Each line is the change from the 2 s before the cue, in the signal as it was "
            "recorded. The cue is shaded. An imagined hand movement usually lowers the power on "
            "the opposite side of the head.",
        )
    if summary.get("head_maps"):
        yield head_maps(summary["head_maps"])


def _search_card(search: Scores) -> Html:
    rows = (
        (
            as_settings(one["values"]),
            f"{one['score']:.3f}",
            f"{search['chance']:.3f}",
            str(one["folds"]),
        )
        for one in search["candidates"]
    )
    return card(
        "Grid search",
        tag("p", f"The winner is {as_settings(search['winner'])}."),
        table(("Candidate", "Mean score", "Chance", "Folds won"), rows),
        note=SEARCH_NOTE,
    )


def _command_parts(summary: Scores) -> Iterator[Html]:
    """What the chair would have done comes first: accuracy matters only through it."""
    idle = [("Idle runs", summary["idle"])] if "idle" in summary else []
    if "commands" in summary:
        yield _command_headline(summary["commands"], summary.get("idle"))
    if commands := _by_person(summary, "commands") + idle:
        yield card("Commands", _table(_COMMANDS, commands), note=_COMMANDS_NOTE)


def _command_headline(cued: Scores, idle: Scores | None) -> Html:
    delay = "" if cued["median_delay"] is None else f", after {cued['median_delay']:.1f} s"
    rest, kind = (idle, "idle runs") if idle and idle["rest_minutes"] else (cued, "rest")
    basis = f"in {rest['rest_minutes']:.1f} minutes of {kind}"
    return _tiles(
        [
            ("Right move", number(cued["hits"], ".0%"), f"of {cued['cues']} cues{delay}"),
            ("Wrong move", number(cued["wrong"], ".0%"), "the other cues got no move"),
            ("False moves a minute", number(rest["false_moves_per_minute"], ".2f"), basis),
            ("Time spent moving", number(rest["moving_share"], ".1%"), basis),
        ]
    )


def commands_by_recipe(summaries: Iterable[Scores]) -> Html | None:
    rows = [
        (f"{summary['recipe']}{suffix}", summary[key])
        for summary in summaries
        for key, suffix in (("commands", ""), ("idle", ", idle runs"))
        if key in summary
    ]
    return card("Commands", _table(_COMMANDS, rows), note=_COMMANDS_NOTE) if rows else None


def _headline(scores: Scores) -> Html:
    proven = scores["p_value"] <= SIGNIFICANCE
    low, high = scores["interval"]
    tiles = [
        ("Accuracy", f"{scores['accuracy']:.3f}", f"95% interval {low:.2f} to {high:.2f}"),
        ("Chance", f"{scores['chance']:.3f}", f"on these {scores['count']} trials"),
        ("Kappa", f"{scores['kappa']:.2f}", "0 is chance, 1 is perfect"),
        ("Bits a minute", f"{scores['bits_per_minute']:.1f}", "each person's own, pooled"),
    ]
    verdict = "Better than chance" if proven else "Not shown to be better than chance"
    kind = "p.verdict" if proven else "p.verdict.bad"
    return tag("div", tag(kind, f"{verdict} ({p_value(scores['p_value'])})"), _tiles(tiles))


def _alarm_headline(alarms: Scores, windows: Scores) -> Html:
    """Telling a whole seizure from a whole stretch of background is easy, and would flatter."""
    return _tiles(
        [
            ("Seizures found", f"{alarms['found']} of {alarms['seizures']}", "by an alarm"),
            ("Median delay", number(alarms["median_delay"], ".0f"), "seconds after the onset"),
            ("False alarms", str(alarms["false_alarms"]), f"in {alarms['hours']:.2f} hours"),
            ("Geometric mean", f"{windows['geometric_mean']:.3f}", "by window; a coin gets 0.5"),
        ]
    )


def _tiles(tiles: Iterable[tuple[str, str, str]]) -> Html:
    return tag(
        "div.tiles",
        *(
            tag("div.card", tag("h3", title), tag("b", value), tag("span.note", note))
            for title, value, note in tiles
        ),
    )


def _by_person(summary: Scores, key: str) -> list[tuple[str, Scores]]:
    people = list(summary["people"].items()) if len(summary["people"]) > 1 else []
    return [(name, own[key]) for name, own in [*people, ("All", summary)] if key in own]


def _table(columns: Columns, rows: Iterable[tuple[str, Scores]]) -> Html:
    return table(
        ("", *columns),
        (
            (name, *(number(scores[key], style) for key, style in columns.values()))
            for name, scores in rows
        ),
    )

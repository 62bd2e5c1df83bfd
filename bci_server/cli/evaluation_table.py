"""An evaluation's figures, for the terminal."""

from typing import Any

from bci_server.cli.terminal import print_table, printable
from bci_server.evaluation.wording import (
    SPLITS,
    beside_the_score,
    describe_too_few,
    describe_yes_no,
    score_levels,
)
from bci_server.training.search import describe_search
from bci_server.training.verdict import describe_alarms, describe_commands, describe_gaze


def print_evaluation(figures: dict[str, Any]) -> None:
    for summary in figures["recipes"]:
        print(printable(f"{summary['recipe']}, {SPLITS[figures['split']]}"))
        if "accuracy" in summary:
            _print_trials(summary)
        for line in _details(summary):
            print(line)
        print()
    for pair in figures["comparisons"]:
        first, second = map(printable, pair["recipes"])
        print(
            f"{first} minus {second}: {pair['mean_difference']:+.3f} over {pair['pairs']} "
            f"{pair['paired_by']}; Wilcoxon p = {pair['p_value']:.3f}"
            + (", which so few cannot bring to significance." if describe_too_few(pair) else ".")
        )
    if figures["gaze"]:
        print(describe_gaze(figures["gaze"]))


def _print_trials(summary: dict[str, Any]) -> None:
    people = summary["people"] if len(summary["people"]) > 1 else {}
    print_table(
        ("person", "trials", "accuracy", "chance", "95% interval", "balanced", "kappa", "bits/min"),
        (
            (
                name,
                s["count"],
                f"{s['accuracy']:.3f}",
                f"{s['chance']:.3f}",
                "{:.2f} to {:.2f}".format(*s["interval"]),
                f"{s['balanced_accuracy']:.3f}",
                f"{s['kappa']:.2f}",
                f"{s['bits_per_minute']:.1f}",
            )
            for name, s in [*people.items(), ("all", summary)]
            if "accuracy" in s
        ),
    )
    print()
    confusion = summary["confusion"]
    rows = zip(confusion["truths"], confusion["counts"], strict=True)
    print_table(("truth / answer", *confusion["answers"]), ((truth, *row) for truth, row in rows))
    print()


def _details(summary: dict[str, Any]) -> list[str]:
    lines = [
        f"{title}: accuracy {s['accuracy']:.3f} (chance {s['chance']:.3f}), sensitivity "
        f"{s['sensitivity']:.3f}, specificity {s['specificity']:.3f}, "
        f"geometric mean {s['geometric_mean']:.3f}."
        for title, s in score_levels(summary).items()
    ]
    lines += map(printable, beside_the_score(summary))
    if yes_no := describe_yes_no(summary):
        lines.append(yes_no)
    if "search" in summary:
        lines += map(printable, describe_search(summary["search"]))
    if "commands" in summary:
        lines.append(f"Commands: {describe_commands(summary['commands'])}")
    if "idle" in summary:
        lines.append(f"Idle runs: {describe_commands(summary['idle'])}")
    if alarms := summary.get("alarms"):
        lines.append(f"Alarms: {describe_alarms(alarms)}")
        if None not in (alarms["precision"], alarms["sensitivity"]):
            lines.append(
                "By event: sensitivity {sensitivity:.2f}, precision {precision:.2f}, "
                "F1 {f1:.2f}.".format(**alarms)
            )
    return lines

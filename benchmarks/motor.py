"""The motor decoder beside pyRiemann on eegmmidb. Whoever is scored is left out of the prior.

python -m benchmarks.motor FOLDER... [--columns 64 8 no-ica peer] [--every N] [--uncalibrated]
"""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from bci_server.core.channels import canonical
from bci_server.core.overrides import Overrides
from bci_server.decoding.model_file import load_model
from bci_server.decoding.recipe import Recipe
from bci_server.decoding.recipe_file import load_recipe
from bci_server.evaluation.plan import Protocol, Task, plan_tasks
from bci_server.evaluation.summary import summarise
from bci_server.evaluation.workers import run_tasks
from bci_server.recordings.labels import load_run
from bci_server.recordings.readers import find_recordings, open_recording
from bci_server.recordings.recording import Run
from bci_server.training.pretrained import as_stranger_to
from bci_server.training.splits import grouped
from benchmarks.motor_peer import peer_result

TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"
CYTON = "Fp1 Fp2 C3 C4 P7 P8 O1 O2"
CAPS = {
    "32": f"{TEN_TWENTY} AF3 AF4 FC5 FC1 FC2 FC6 CP5 CP1 CP2 CP6 PO3 PO4 Oz",
    "19": TEN_TWENTY,
    "13": "FC3 FCz FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CPz CP4",
    "8": "F3 F4 C3 Cz C4 P3 Pz P4",
    "cyton": CYTON,
    "daisy": f"{CYTON} F7 F8 F3 F4 T7 T8 P3 P4",
    "unicorn": "Fz C3 Cz C4 Pz PO7 Oz PO8",
    "crown": "CP3 C3 F5 PO3 PO4 F6 C4 CP4",
    "emotiv": "AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4",
}
COLUMNS = ("64", *CAPS, "no-ica", "peer")
LEFT_RIGHT, IDLE, FISTS_FEET = ("R04", "R08", "R12"), ("R01", "R02"), ("R06", "R10", "R14")

Summary = dict[str, Any]


def load(path: Path, cap: str | None) -> Run:
    """The run, with the electrodes that the cap lacks renamed to something that is not EEG."""
    labels = open_recording(path).info.channels
    names = [x if not cap or canonical(x) in cap.split() else f"other {x}" for x in labels]
    return load_run(path, None, Overrides(channels=tuple(names)))


def numbered(runs: Sequence[Run], numbers: tuple[str, ...]) -> list[Run]:
    return [run for run in runs if run.recording.path.stem.endswith(numbers)]


def tasks_for(recipe: Recipe, runs: Sequence[Run], commands: bool) -> list[Task]:
    return plan_tasks("motor", recipe, runs, (), Protocol(commands=commands)).tasks


def scores_of(tasks: Sequence[Task], column: str, jobs: int | None) -> Summary:
    results = list(map(peer_result, tasks)) if column == "peer" else run_tasks(tasks, jobs=jobs)
    if errors := [result["error"] for result in results if "error" in result]:
        raise SystemExit(errors[0])
    return summarise("motor", results)


def accuracy(summary: Summary) -> str:
    return f"{summary['accuracy']:.3f} (chance {summary['chance']:.2f})"


def rows_of(summary: Summary, prefix: str) -> dict[str, str]:
    commands, idle = summary["commands"], summary.get("idle")
    people = summary["people"].values()
    ablest = sorted(people, key=lambda person: -person["accuracy"])[: max(1, len(people) // 3)]
    rows = {
        "left/right": accuracy(summary),
        "hits / wrong": "{hits:.3f} / {wrong:.3f}".format(**commands),
        "hits of the ablest third": (
            f"{sum(person['commands']['hits'] for person in ablest) / len(ablest):.2f}"
        ),
        "false moves a minute": f"{commands['false_moves_per_minute']:.2f}",
        "seconds from cue to move": f"{commands['median_delay'] or float('nan'):.1f}",
        "rest between cues spent moving": f"{commands['moving_share']:.1%}",
        "idle runs spent moving": f"{idle['moving_share']:.1%}" if idle else "",
    }
    return {f"{prefix}: {name}": value for name, value in rows.items()}


def column_of(column: str, runs: Sequence[Run], options: argparse.Namespace) -> dict[str, str]:
    recipe = load_recipe("motor", {"fastica.remove": "none"} if column == "no-ica" else {})
    people = sorted({run.person for run in runs})[:: options.every]
    chosen = [run for run in runs if run.person in people]
    two = tasks_for(recipe, numbered(chosen, LEFT_RIGHT + IDLE), commands=True)
    rows: dict[str, str] = {}
    if column not in ("no-ica", "peer"):
        shipped = load_model("motor")
        strangers = [
            replace(task, subject=model)
            for person, own in grouped(two, lambda task: task.fold.test[0].run.person).items()
            for model in [as_stranger_to(shipped, [person])]
            for task in own
        ]
        rows |= rows_of(scores_of(strangers, column, options.jobs), "no calibration")
    if not options.uncalibrated:
        rows |= rows_of(scores_of(two, column, options.jobs), "two runs")
        complete = {run.person for run in numbered(runs, FISTS_FEET[-1:])}
        own = numbered([run for run in runs if run.person in complete], LEFT_RIGHT + FISTS_FEET)
        if four := tasks_for(recipe, own, commands=False):
            rows["four classes"] = accuracy(scores_of(four, column, options.jobs))
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--columns", nargs="+", choices=COLUMNS, default=["64", "8", "peer"])
    parser.add_argument("--every", type=int, default=1, help="score one person in this many")
    parser.add_argument("--uncalibrated", action="store_true", help="score only the shipped model")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    paths = find_recordings(options.folders)
    columns = {
        column: column_of(column, [load(path, CAPS.get(column)) for path in paths], options)
        for column in options.columns
    }
    print("| |", " | ".join(columns), "|\n|---" + "|---" * len(columns) + "|")
    for row in dict.fromkeys(row for column in columns.values() for row in column):
        print(f"| {row} |", " | ".join(column.get(row, "") for column in columns.values()), "|")


if __name__ == "__main__":
    main()

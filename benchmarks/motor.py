"""The motor decoder beside pyRiemann on eegmmidb, and on smaller caps.

python -m benchmarks.motor ../shared/data/eegmmidb [--caps 64 32 19 8]
"""

import argparse
from dataclasses import replace
from pathlib import Path

from bci_server.core.channels import canonical
from bci_server.core.overrides import Overrides
from bci_server.decoding.recipe_file import load_recipe
from bci_server.evaluation.plan import Protocol, plan_tasks
from bci_server.evaluation.summary import summarise
from bci_server.evaluation.workers import run_tasks
from bci_server.recordings.labels import load_run
from bci_server.recordings.readers import find_recordings, open_recording
from bci_server.training.command_scores import command_scores, tally_commands
from bci_server.training.scores import classification_scores
from benchmarks.motor_peer import fit_peer, run_peer
from scripts.build_motor_model import Pretraining

TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"
CAPS = {
    "64": None,
    "32": f"{TEN_TWENTY} AF3 AF4 FC5 FC1 FC2 FC6 CP5 CP1 CP2 CP6 PO3 PO4 Oz",
    "19": TEN_TWENTY,
    "8": "F3 F4 C3 Cz C4 P3 Pz P4",
}
ABLE = ("S001", "S007", "S013", "S015")
FOUR_CLASS_PEOPLE = ("S001", "S015")
LEFT_RIGHT_AND_IDLE = ("R01", "R02", "R04", "R08", "R12")


def load(folder, cap):
    """The runs, with the electrodes that the cap lacks renamed to something that is not EEG."""
    paths = find_recordings([folder])
    labels = open_recording(paths[0]).info.channels
    names = [x if not cap or canonical(x) in cap.split() else f"other {x}" for x in labels]
    return [load_run(path, None, Overrides(channels=tuple(names))) for path in paths]


def scores_of(tasks):
    results = run_tasks(tasks)
    if errors := [result["error"] for result in results if "error" in result]:
        raise SystemExit(errors[0])
    return summarise("motor", results)


def pooled(summary, people, key):
    own = [summary["people"][person]["commands"] for person in people]
    return sum(scores[key] * scores["cues"] for scores in own) / sum(s["cues"] for s in own)


def accuracy(summary):
    return f"{summary['accuracy']:.3f} (chance {summary['chance']:.2f})"


def with_rest_allowed(summary):
    """The share of cued trials that are right when rest may be the answer too."""
    table = summary["with_rest"]["confusion"]
    rows = [(i, row) for i, row in enumerate(table["counts"]) if table["truths"][i] != "rest"]
    return f"{sum(row[i] for i, row in rows) / sum(sum(row) for _, row in rows):.3f}"


def ours(two_tasks, four_tasks, stranger_tasks):
    two, four, strangers = map(scores_of, (two_tasks, four_tasks, stranger_tasks))
    idle, untrained = two["idle"], strangers["commands"]
    return {
        "left/right": accuracy(two),
        "left/right, rest may win": with_rest_allowed(two),
        "four classes": accuracy(four),
        "left/right, no calibration": accuracy(strangers),
        "hits / wrong, four able people": "{:.2f} / {:.2f}".format(
            pooled(two, ABLE, "hits"), pooled(two, ABLE, "wrong")
        ),
        "hits / wrong, everyone": "{hits:.2f} / {wrong:.2f}".format(**two["commands"]),
        "false moves a minute": f"{two['commands']['false_moves_per_minute']:.2f}",
        "false moves a minute, idle runs": f"{idle['false_moves_per_minute']:.2f}",
        "seconds from cue to move": f"{two['commands']['median_delay']:.1f}",
        "no calibration: hits / wrong / false": (
            "{hits:.2f} / {wrong:.2f} / {false_moves_per_minute:.2f}".format(**untrained)
        ),
    }


def peer_results(tasks):
    for task in tasks:
        pipeline = fit_peer([portion.run for portion in task.fold.train])
        for portion in task.fold.test:
            answers, moves = run_peer(pipeline, portion.run)
            yield portion.run.person, answers, tally_commands(moves, portion)


def peer(two_tasks, four_tasks):
    two, four = list(peer_results(two_tasks)), list(peer_results(four_tasks))
    everyone = command_scores([tally for _, _, tally in two])
    able = command_scores([tally for person, _, tally in two if person in ABLE])
    return {
        "left/right": accuracy(classification_scores(p for _, pairs, _ in two for p in pairs)),
        "four classes": accuracy(classification_scores(p for _, pairs, _ in four for p in pairs)),
        "hits / wrong, four able people": "{hits:.2f} / {wrong:.2f}".format(**able),
        "hits / wrong, everyone": "{hits:.2f} / {wrong:.2f}".format(**everyone),
        "false moves a minute": f"{everyone['false_moves_per_minute']:.2f}",
        "seconds from cue to move": f"{everyone['median_delay']:.1f}",
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--caps", nargs="+", choices=CAPS, default=list(CAPS))
    arguments = parser.parse_args()
    pretraining = Pretraining(arguments.folder)
    strangers = pretraining.strangers()
    columns = {}
    for cap in arguments.caps:
        runs = load(arguments.folder, CAPS[cap])
        left_right = [run for run in runs if run.recording.path.stem.endswith(LEFT_RIGHT_AND_IDLE)]
        all_four = [run for run in runs if run.person in FOUR_CLASS_PEOPLE]
        two, four = (
            plan_tasks("motor", load_recipe("motor"), chosen, (), Protocol(commands=commands)).tasks
            for chosen, commands in ((left_right, True), (all_four, False))
        )
        uncalibrated = [replace(t, subject=strangers[t.fold.test[0].run.person]) for t in two]
        if cap == "64":
            columns["pyRiemann, 64"] = peer(two, four)
        columns[f"{cap} channels"] = rows = ours(two, four, uncalibrated)
    print("| |", " | ".join(columns), "|\n|---" + "|---" * len(columns) + "|")
    for row in rows:
        print(f"| {row} |", " | ".join(column.get(row, "") for column in columns.values()), "|")


if __name__ == "__main__":
    main()

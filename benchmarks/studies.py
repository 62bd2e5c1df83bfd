"""Rerun the table of docs/studies.md: python -m benchmarks.studies ../shared/data [ROW...]"""

import argparse
import json
import shlex
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

Figures = dict[str, Any]


def accuracy(figures: Figures) -> str:
    low, high = figures["interval"]
    return (
        f"accuracy {figures['accuracy']:.3f} ({low:.2f} to {high:.2f}), "
        f"chance {figures['chance']:.3f}, p = {figures['p_value']:.3f}"
    )


def with_gaze(figures: Figures) -> str:
    return f"{accuracy(figures)}; gaze control {figures['gaze']['accuracy']:.3f}"


def with_rejections(figures: Figures) -> str:
    windows = figures["windows"]
    confusion = windows["confusion"]
    rejected = sum(sum(row[len(confusion["truths"]) :]) for row in confusion["counts"])
    return f"{with_gaze(figures)}; {rejected / windows['count']:.0%} of windows rejected"


def mean_kappa(figures: Figures) -> str:
    kappas = [person["kappa"] for person in figures["people"].values()]
    return f"mean kappa {_spread(kappas)}, chance 0; {with_gaze(figures)}"


def geometric_mean(figures: Figures) -> str:
    means = [person["windows"]["geometric_mean"] for person in figures["people"].values()]
    alarms = figures["alarms"]
    return (
        f"geometric mean {_spread(means)}, chance 0.5; {alarms['found']} of {alarms['seizures']} "
        f"seizures found, {alarms['false_alarms']} false and {alarms['early_alarms']} early alarms"
    )


def by_window_too(figures: Figures) -> str:
    windows = figures["windows"]
    return f"{accuracy(figures)}; by window {windows['accuracy']:.3f} ({windows['chance']:.3f})"


def _spread(values: list[float]) -> str:
    return f"{fmean(values):.2f} ({min(values):.2f} to {max(values):.2f}, {len(values)} people)"


@dataclass(frozen=True)
class Row:
    files: str
    """Patterns within the data folder."""
    options: str
    describe: Callable[[Figures], str] = accuracy


HANDS = "eegmmidb/*/*R04.edf eegmmidb/*/*R08.edf eegmmidb/*/*R12.edf"
UCI = (
    "--recipe kernel-matrix --set window.length=1 --set kernel-matrix.order=20 "
    "--set kernel-matrix.size=10 --set kernel-matrix.sigma=100"
)
QDA = '--recipe electrodes-qda --set trials.ignore=["rest"]'
MLP_REPEATS = 2
MLP = f"--recipe fft-mlp --split holdout --repeats {MLP_REPEATS}"

ROWS = {
    "fft-mlp": Row("eegmmidb", MLP, with_rejections),
    "fft-mlp-forced": Row("eegmmidb", f"{MLP} --set mlp.reject=false"),
    "fbcsssp": Row(HANDS, "--recipe fbcsssp --split kfold", mean_kappa),
    "fbcsp": Row(HANDS, "--recipe fbcsssp --split kfold --set fbcsssp.use=fbcsp", mean_kappa),
    "kernel-matrix": Row("siena", "--recipe kernel-matrix", geometric_mean),
    "lpc": Row("siena", "--recipe kernel-matrix --set kernel-matrix.use=lpc", geometric_mean),
    "uci-shuffled": Row("uci", f"{UCI} --pool --split holdout --test-share 0.2"),
    "uci-apart": Row("uci", f"{UCI} --split person"),
    "emotion-shuffled": Row("emotion", "--recipe emotion --pool --split holdout", by_window_too),
    "emotion-apart": Row("emotion", "--recipe emotion --split person", by_window_too),
    "electrodes-stimuli": Row("ssvep", "--recipe electrodes-qda"),
    "electrodes-64": Row(HANDS, f"{QDA} --set electrodes-by-pca.keep=64", with_gaze),
    "electrodes-20": Row(HANDS, QDA, with_gaze),
    "electrodes-10": Row(HANDS, f"{QDA} --set electrodes-by-pca.keep=10", with_gaze),
    "ssvep": Row("ssvep", "--recipe ssvep"),
}
NETWORKS = "fft-mlp-networks"


def evaluated(row: Row, data: Path, jobs: int) -> str:
    files = [str(path) for pattern in row.files.split() for path in sorted(data.glob(pattern))]
    options = [*row.options.split(), "--no-commands"]
    command = [sys.executable, "-m", "bci_server", "evaluate", *files, *options]
    done = subprocess.run([*command, "--json", "--jobs", str(jobs)], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    shown = f"bci-server evaluate {row.files} {shlex.join(options)}"
    return f"{row.describe(json.loads(done.stdout))} | `{shown}`"


def each_network(data: Path) -> str:
    """The study's score, on the folds of the fft-mlp row. A served model hides these answers."""
    import numpy as np

    from bci_server.decoding.recipe_file import load_recipe
    from bci_server.evaluation.plan import Protocol, plan_tasks
    from bci_server.recordings.labels import load_run
    from bci_server.training.examples import collect_examples
    from bci_server.training.fitting import fit_model

    recipe = load_recipe("fft-mlp")
    runs = [load_run(path) for path in sorted(data.glob("eegmmidb/*/*.edf"))]
    protocol = Protocol("holdout", repeats=MLP_REPEATS)
    right, always_no = [], []
    for task in plan_tasks(recipe.name, recipe, runs, [], protocol).tasks:
        model = fit_model(recipe, task.fold.train)
        networks: Any = model.steps[-1]
        x, labels = collect_examples(recipe, model.signal, model.steps[:-1], task.fold.test)
        truth = labels[:, np.newaxis] == networks.classes_
        right.append((networks.network_outputs(x) > 0.5) == truth)
        always_no.append(~truth)
    return (
        f"a network {np.vstack(right).mean():.3f}, always no {np.vstack(always_no).mean():.3f} | "
        f"`python -m benchmarks.studies DATA {NETWORKS}`"
    )


def main() -> None:
    names = [NETWORKS, *ROWS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds eegmmidb/, siena/ and so on")
    parser.add_argument("rows", nargs="*", help=f"some of {', '.join(names)}; else all")
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    if unknown := set(arguments.rows) - set(names):
        parser.error(f"there is no row {min(unknown)}; choose from {', '.join(names)}")
    if not arguments.data.is_dir():
        parser.error(f"{arguments.data} is not a folder")
    print("| Row | Result | Command, from the data folder |\n|---|---|---|")
    for name in arguments.rows or names:
        if name == NETWORKS:
            result = each_network(arguments.data)
        else:
            result = evaluated(ROWS[name], arguments.data, arguments.jobs)
        print(f"| {name} | {result} |", flush=True)


if __name__ == "__main__":
    main()

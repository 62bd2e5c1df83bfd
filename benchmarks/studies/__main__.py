"""Rerun the figures of docs/studies.md: python -m benchmarks.studies DATA [ROW...]"""

import argparse
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

import mne
import numpy as np

from bci_server.core.classes import MOVES
from bci_server.core.overrides import Overrides
from bci_server.decoding.recipe_file import load_recipe
from bci_server.evaluation.plan import Protocol, Task, plan_tasks
from bci_server.evaluation.summary import summarise
from bci_server.evaluation.workers import run_tasks
from bci_server.training.examples import collect_examples
from bci_server.training.fitting import fit_model
from bci_server.training.inputs import RunLoader
from bci_server.training.scores import classification_scores
from benchmarks.studies import peers
from benchmarks.studies.peers import Peer

Figures = dict[str, Any]
TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"


@dataclass(frozen=True)
class Row:
    recordings: list[Any]
    recipe: str
    settings: dict[str, Any] = field(default_factory=dict)
    protocol: dict[str, Any] = field(default_factory=dict)
    score: str = "accuracy"
    peer: Peer | None = None

    def tasks(self) -> list[Task]:
        runs = RunLoader(None, Overrides()).load(self.recordings)
        recipe = load_recipe(self.recipe, self.settings)
        return plan_tasks(
            self.recipe, recipe, runs, [], Protocol(commands=False, **self.protocol)
        ).tasks


def rows(data: Path, more_people: Path | None) -> dict[str, Callable[[], str]]:
    def files(*patterns: str, folder: Path = data) -> list[Path]:
        return sorted(path for pattern in patterns for path in folder.glob(pattern))

    hand_runs = ("*/*R04.edf", "*/*R08.edf", "*/*R12.edf")
    hands = files(*hand_runs, folder=data / "eegmmidb")
    hands += files(*hand_runs, folder=more_people) if more_people else []
    four = files(*(f"eegmmidb/{p}/*R{r:02}.edf" for p in ("S001", "S015") for r in range(4, 15, 2)))
    flicker, siena = files("flicker/**/*.edf"), files("siena/*/*.edf")
    five_folds, apart = {"split": "kfold", "folds": 5}, {"split": "person"}
    shuffled, no_rest = {"split": "holdout", "pool": True}, {"trials.ignore": ["rest"]}
    frontal = tuple(load_recipe("fft-mlp").signal.channels)
    no_delays = {"fbcsssp.delay": 1, "fbcsssp.copies": 1}
    uci = {"window.length": 1, "kernel-matrix.order": 20}
    uci |= {"kernel-matrix.size": 10, "kernel-matrix.sigma": 100}
    cap = tuple(TEN_TWENTY.split())
    eyes = [_eyes(path) for path in files("eegmmidb/*/*R0[12].edf")]
    table = {
        "fft-mlp": Row(four, "fft-mlp", {}, five_folds),
        "fft-mlp-forced": Row(
            four, "fft-mlp", {"mlp.reject": False}, five_folds,
            peer=Peer(peers.fft_mlp, (0.5, 42), 2, 1, frontal, end=4),
        ),
        "fft-mlp-tuned": Row(four, "fft-mlp-tuned", {}, five_folds),
        "fbcsssp": Row(hands, "fbcsssp", score="kappa"),
        "fbcsp": Row(
            hands, "fbcsssp", no_delays, score="kappa",
            peer=Peer(peers.fbcsp, (4, 40), 2, 1, ("C3", "Cz", "C4"), 0.5, 2.5),
        ),
        "fbcsssp-tuned": Row(hands, "fbcsssp-tuned", score="kappa"),
        "kernel-matrix": Row(
            siena, "kernel-matrix", score="geometric_mean",
            peer=Peer(peers.kernel_matrix, None, 2, 1, by_window=True),
        ),
        "lpc": Row(siena, "kernel-matrix", {"kernel-matrix.use": "lpc"}, score="geometric_mean"),
        "kernel-matrix-tuned": Row(siena, "kernel-matrix-tuned", score="geometric_mean"),
        "uci-shuffled": Row([data / "uci"], "kernel-matrix", uci, shuffled | {"test_share": 0.2}),
        "uci-apart": Row([data / "uci"], "kernel-matrix", uci, apart),
        "emotion-shuffled": Row([data / "emotion"], "emotion", {}, shuffled),
        "emotion-apart": Row([data / "emotion"], "emotion", {}, apart),
        "emotion-eyes": Row(
            eyes, "emotion", {"signal.channels": cap}, apart,
            peer=Peer(peers.emotion, (1, 40), 2, 1, cap),
        ),
        "electrodes-qda": Row(
            flicker, "electrodes-qda", no_rest, peer=Peer(peers.electrodes_qda, (1, 40), 1, 0.5)
        ),
        "electrodes-qda-tuned": Row(flicker, "electrodes-qda-tuned"),
        "electrodes-8": Row(flicker, "electrodes-qda-tuned", {"electrodes-by-pca.keep": 8}),
        "electrodes-4": Row(flicker, "electrodes-qda-tuned", {"electrodes-by-pca.keep": 4}),
        "gaze-hands": Row(hands, "gaze", {"trials.classes": MOVES}),
        "gaze-four": Row(four, "gaze", {"trials.classes": MOVES}, five_folds),
        "ssvep": Row([data / "ssvep"], "ssvep"),
    }  # fmt: skip
    found = {name: partial(_ours, row) for name, row in table.items()}
    found |= {f"{name}-peer": partial(_peer, row) for name, row in table.items() if row.peer}
    return {**found, "fft-mlp-networks": partial(_each_network, table["fft-mlp"])}


def _eyes(path: Path) -> Any:
    """Run 1 is a minute with eyes open and run 2 with eyes closed. The study's trials are 20 s."""
    label = "open" if path.stem.endswith("1") else "closed"
    raw = mne.io.read_raw_edf(path, verbose="error")
    return raw.set_annotations(mne.Annotations([0, 20, 40], 20, label), verbose="error")


def _ours(row: Row) -> str:
    results = run_tasks(row.tasks(), jobs=1)
    for failed in (result for result in results if "error" in result):
        raise SystemExit(failed["error"])
    figures = summarise(row.recipe, results)
    people = figures["people"].values()
    if alarms := figures.get("alarms"):
        return (
            f"{_by_person([person['windows'] for person in people], row.score)}; "
            f"{alarms['found']} of {alarms['seizures']} seizures found, "
            f"{alarms['false_alarms']} false and {alarms['early_alarms']} early alarms"
        )
    low, high = figures["interval"]
    return (
        f"{_by_person([p for p in people if row.score in p], row.score)}; "
        f"of {figures['count']} trials {figures['accuracy']:.3f} ({low:.2f} to {high:.2f}), "
        f"chance {figures['chance']:.3f}, p = {figures['p_value']:.3f}; "
        f"by window {figures['windows']['accuracy']:.3f}"
    )


def _peer(row: Row) -> str:
    assert row.peer
    answers = defaultdict[str, list[tuple[str, str]]](list)
    for task in row.tasks():
        answers[task.fold.test[0].run.person] += row.peer.answers(task.fold)
    people = [classification_scores(answers[person]) for person in sorted(answers)]
    return _by_person(people, row.score)


def _by_person(people: list[Figures], score: str) -> str:
    """Tuned settings were chosen on the first, third, fifth... person, so the rest stand apart."""
    values = [person[score] for person in people]
    return (
        f"mean {score} {fmean(values):.3f} ({min(values):.2f} to {max(values):.2f}, "
        f"{len(values)} people; every second {fmean(values[1::2] or values):.3f})"
    )


def _each_network(row: Row) -> str:
    """The study's own score. A served model does not publish these answers."""
    recipe, right, always_no = load_recipe(row.recipe), [], []
    for task in row.tasks():
        model = fit_model(recipe, task.fold.train)
        networks: Any = model.steps[-1]
        x, labels = collect_examples(recipe, model.signal, model.steps[:-1], task.fold.test)
        truth = labels[:, np.newaxis] == networks.classes_
        right.append((networks.network_outputs(x) > 0.5) == truth)
        always_no.append(~truth)
    return f"a network {np.vstack(right).mean():.3f}, always no {np.vstack(always_no).mean():.3f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds eegmmidb/, siena/ and so on")
    parser.add_argument("rows", nargs="*", help="some of the rows; else all")
    parser.add_argument("--more-people", type=Path, help="another folder of eegmmidb's people")
    arguments = parser.parse_args()
    if not arguments.data.is_dir():
        parser.error(f"{arguments.data} is not a folder")
    known = rows(arguments.data, arguments.more_people)
    if unknown := set(arguments.rows) - set(known):
        parser.error(f"there is no row {min(unknown)}; choose from {', '.join(known)}")
    for name in arguments.rows or sorted(known):
        print(f"{name}: {known[name]()}", flush=True)


if __name__ == "__main__":
    main()

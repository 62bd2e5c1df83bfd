"""Small simulated runs whose classes every recipe can tell apart, and ways to evaluate them."""

import json
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from bci_server.cli.main import app
from bci_server.core.signal import Annotation, SignalInfo
from bci_server.decoding.recipe_file import load_recipe, parse_recipe
from bci_server.evaluation.evaluate import evaluate
from bci_server.evaluation.plan import Protocol
from bci_server.evaluation.workers import run_tasks
from bci_server.recordings.recording import Run
from tests.support.signals import InMemory, write_edf

SITES = ("Fp1", "Fp2", "F7", "F8", "F3", "F4", "T7", "C3", "Cz", "C4", "T8", "P3", "P4")
INFO = SignalInfo(SITES, 128.0)
TRIAL_SECONDS = 3

# What each state adds: sites, frequency, and amplitude in microvolts. The slowest is a glance.
WAVES = {
    "rest": [(["C3", "C4"], 11, 20)],
    "left": [(["C3"], 11, 20), (["C3", "Fp1"], 20, 15), (["F7"], 1 / 3, 200)],
    "right": [(["C4"], 11, 20), (["C4", "Fp1"], 30, 15), (["F8"], 1 / 3, 200)],
    "background": [],
    "seizure": [(["F7", "T8", "F3", "C4", "P3"], hertz, 120) for hertz in (4, 7, 11, 17)],
}
GAZES = {"left": [(["P3", "P4"], 13, 6)], "right": [(["P3", "P4"], 21, 6)]}


def run_of(states, labels=None, seed=0, person="ann", seconds=TRIAL_SECONDS, waves=WAVES):
    """Each trial has its own gain on each channel, so a model that saw part of it would know it."""
    rng = np.random.default_rng(seed)
    times = np.arange(round(seconds * INFO.rate)) / INFO.rate
    pieces = []
    for state in states:
        piece = rng.normal(0, 6, (len(SITES), len(times))) * rng.uniform(0.7, 1.4, (len(SITES), 1))
        for sites, hertz, size in waves[state]:
            wave = size * np.sin(2 * np.pi * hertz * (times + rng.random() * (hertz > 1)))
            piece[[SITES.index(site) for site in sites]] += wave
        pieces.append(piece)
    trials = tuple(Annotation(i * seconds, seconds, x) for i, x in enumerate(labels or states))
    return Run(InMemory(np.hstack(pieces), INFO, trials, Path(f"{person}-{seed}")), person, trials)


def cues(repeats, seed=0, rest=False):
    order = np.random.default_rng(seed).permutation(["left", "right"] * repeats).tolist()
    return [state for cue in order for state in (["rest", cue] if rest else [cue])]


def run_for(recipe, repeats, shuffled=False):
    """A run of the kind that a recipe is for. If `shuffled`, trials have swapped their signal."""
    seizures = recipe.trials.unlabelled == "background"
    rest = recipe.trials.unlabelled == "rest"
    labels = ["background", "seizure"] * repeats if seizures else cues(repeats, rest=rest)
    states = np.array(labels)
    if shuffled:
        states[states != "rest"] = np.random.default_rng(1).permutation(states[states != "rest"])
    if recipe.trials.sustained:
        return run_of(states.tolist(), labels, seconds=5, waves=GAZES)
    return run_of(states.tolist(), labels, seconds=5 if seizures else TRIAL_SECONDS)


def with_samples(run, samples):
    return replace(run, recording=replace(run.recording, samples=samples))


def saved(run, path, names=None):
    """As an EDF file, with its classes renamed."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    trials = [replace(t, label=(names or {}).get(t.label, t.label)) for t in run.trials]
    return write_edf(path, run.recording.samples, INFO, trials)


def shipped(name):
    """A shipped recipe, with less of what only takes time, and fitted to these sites and trials."""
    quicker = {
        "fft-mlp": ["mlp.epochs=150"],
        "fft-mlp-tuned": [
            "mlp.epochs=30",
            f"signal.channels={list(SITES)}",
            "electrodes-by-name.channels=['C3', 'C4']",
            "jade.count=1",
        ],
        "kernel-matrix-tuned": ["window.length=2", "kernel-matrix.iterations=2"],
        "fbcsssp": ["fbcsssp.delay=2", "fbcsssp.copies=2"],
        "kernel-matrix": ["kernel-matrix.size=6", "kernel-matrix.iterations=2"],
        "emotion": ["fastica.iterations=40"],
        "seizure": ["boosted-trees.trees=20"],
        "seizure-v1": ["boosted-trees.trees=20"],
    }
    return load_recipe(name, ["window.hop=0.5", *quicker.get(name, [])])


def recipe_of(*steps, **sections):
    tables = [{"use": step} if isinstance(step, str) else step for step in steps]
    return parse_recipe({"window": {"length": 1, "hop": 0.5}, "steps": tables, **sections})


def figures_of(subjects, runs, test_runs=(), **protocol):
    protocol = Protocol(**{"commands": False} | protocol)
    return evaluate(subjects, runs, protocol, test_runs, run=partial(run_tasks, jobs=1)).figures


def command(*arguments):
    """The command line, in this process."""
    app([str(argument) for argument in arguments], standalone_mode=False)


def printed_json(capsys, *arguments):
    capsys.readouterr()
    command("evaluate", "--jobs", 1, "--json", *arguments)
    return json.loads(capsys.readouterr().out)

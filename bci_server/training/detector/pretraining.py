"""From the data sets to a detector for patients it has never seen."""

import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bci_server.core.classes import BACKGROUND, SEIZURE
from bci_server.core.signal import Array, SignalInfo
from bci_server.decoding.chain import StepChain
from bci_server.decoding.model import Model
from bci_server.decoding.montage import choose_channels, match_channels
from bci_server.decoding.recipe import Recipe
from bci_server.decoding.recipe_file import load_recipe
from bci_server.decoding.step_builder import build_steps
from bci_server.dsp.filters import CausalFilter
from bci_server.methods.seizure.committee import RHYTHM
from bci_server.methods.seizure.signs import N_POOLED
from bci_server.methods.seizure.sizes import MEDIAN_RISE
from bci_server.methods.step import Step
from bci_server.recordings.labels import load_run
from bci_server.recordings.readers import find_recordings
from bci_server.training.detector.changes import ELECTRODES
from bci_server.training.detector.clip import Clip
from bci_server.training.detector.copies import Copy, copies_of

UNSEEN_SECONDS, EARLY_SECONDS, EARLY_SHARE, LATE_SHARE = 4, 40, 0.5, 0.15
"""The share of a seizure's windows that is kept. Its start counts most, but for the first
seconds, in which there is seldom anything to see."""
RHYTHM_SHARE, RHYTHM_LINGERS = 0.7, 3
"""The same for a rhythmic artifact, and the seconds for which it stays in the running means."""
LOUD = 1.2
"""The rise in log power from which a background window is loud."""
THRESHOLD = 0.35
"""The middle of the range, 0.25 to 0.45, that worked on people who were left out."""

PATIENTS, LABORATORY = "patients", "healthy people in a laboratory"
MUSE, OPENBCI = "a Muse headband", "an OpenBCI cap"
Clips = dict[str, list[Clip]]
Tested = dict[str, list[tuple[Model, Clip]]]
"""Both are by the kind of recording."""


@dataclass(frozen=True, eq=False)
class Examples:
    people: frozenset[str]
    """Everyone whose signal is in them."""
    x: Array
    y: Array


def pretraining_recipe(seed: int = 0) -> Recipe:
    """With many patients, the committee does better than the recipe's trees."""
    recipe = load_recipe("seizure", {"alarms.threshold": THRESHOLD})
    steps = (*recipe.steps[:-1], {"use": "seizure-committee", "seed": seed})
    return recipe.model_copy(update={"steps": steps})


def load_clips(data: Path) -> Clips:
    """Siena and eegmmidb on the electrodes of the 10-20 system, and the headsets as they are."""

    def read(*folders: Path) -> list[Clip]:
        paths = sorted(find_recordings(folders), key=lambda path: path.name)
        return [Clip.of(load_run(path)) for path in paths]

    with tempfile.TemporaryDirectory() as scratch:
        more, headsets = Path(scratch, "eegmmidb"), Path(scratch, "headsets")
        for script, folder in ((data / "unpack.py", more), (data / "headsets/unpack.py", headsets)):
            subprocess.run([sys.executable, script, folder], check=True)
        return {
            PATIENTS: read(data / "siena"),
            LABORATORY: [clip.only(ELECTRODES) for clip in read(data / "eegmmidb", more)],
            MUSE: read(headsets / "muse"),
            OPENBCI: read(headsets / "cyton"),
        }


def load_examples(recipe: Recipe, clips: Clips, seed: int = 0) -> list[Examples]:
    rng = np.random.default_rng(seed)
    caps, headsets = (
        [
            clip.at_rate(recipe.signal.rate or clip.info.rate)
            for kind in kinds
            for clip in clips[kind]
        ]
        for kinds in ((PATIENTS, LABORATORY), (MUSE, OPENBCI))
    )
    return [_examples(recipe, copy, rng) for copy in copies_of(caps, headsets, rng)]


def _examples(recipe: Recipe, copy: Copy, rng: np.random.Generator) -> Examples:
    clip, background, people = copy
    x = features_of(recipe, clip)
    ends = recipe.window.length + recipe.window.hop * np.arange(len(x))
    since = ends - (np.inf if clip.onset is None else clip.onset)
    start, end = clip.rhythm or (np.inf, np.inf)
    rhythmic = (start < ends) & (ends <= end + RHYTHM_LINGERS)
    loud = x[:, N_POOLED + MEDIAN_RISE].mean(axis=1) > LOUD
    shares = np.select(
        [rhythmic, since <= 0, since <= UNSEEN_SECONDS, since <= EARLY_SECONDS],
        [
            RHYTHM_SHARE * (ends > start + 1),
            np.where(loud, background.loud, background.calm),
            0,
            EARLY_SHARE,
        ],
        LATE_SHARE,
    )
    kept = rng.random(len(x)) < shares
    labels = np.select([rhythmic, since > 0], [RHYTHM, SEIZURE], BACKGROUND)
    return Examples(people, x[kept], labels[kept])


def features_of(recipe: Recipe, clip: Clip) -> Array:
    """The classifier's input, without a word from the gate, on which it must not depend."""
    settings, labels = recipe.signal, clip.info.channels
    pairs = choose_channels(
        settings.channels, labels, settings.min_channels, settings.min_electrodes
    )
    montage = match_channels(pairs, labels, None)
    condition = CausalFilter(clip.info.rate, settings.band, settings.notch)
    samples = condition(montage.matrix @ clip.samples[montage.rows])
    length, hop = recipe.window.in_samples(clip.info.rate)
    windows = sliding_window_view(samples, length, axis=1)[:, ::hop].swapaxes(0, 1)
    return StepChain(_steps_on(recipe, pairs)[:-1])(windows, np.ones(len(windows), dtype=bool))


def _steps_on(recipe: Recipe, channels: Sequence[str]) -> list[Step]:
    signal = SignalInfo(tuple(channels), recipe.signal.rate or 0)
    return [step.narrowed(signal) for step in build_steps(recipe.steps)]


def fit(recipe: Recipe, examples: Sequence[Examples]) -> Model:
    steps = _steps_on(recipe, recipe.signal.channels)
    steps[-1].fit(np.concatenate([e.x for e in examples]), np.concatenate([e.y for e in examples]))
    return Model(recipe.name, recipe, steps[0].input_signal, tuple(steps))


def left_out(recipe: Recipe, clips: Clips, examples: Sequence[Examples]) -> Tested:
    """Each recording with a model that saw nothing of its person. There is a fold a patient."""
    people = [sorted({clip.person for clip in own}) for own in clips.values()]
    folds = len({clip.person for clip in clips[PATIENTS]})
    models: dict[str, Model] = {}
    for number in range(folds):
        out = {person for of_kind in people for person in of_kind[number::folds]}
        models |= dict.fromkeys(out, fit(recipe, [e for e in examples if e.people.isdisjoint(out)]))
    return {kind: [(models[clip.person], clip) for clip in own] for kind, own in clips.items()}

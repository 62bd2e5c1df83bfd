"""From the data sets to a detector for patients it has never seen."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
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
from bci_server.methods.step import Step
from bci_server.recordings.labels import load_run
from bci_server.recordings.readers import find_recordings
from bci_server.recordings.recording import Recording, Run
from bci_server.training.detector.changes import ELECTRODES
from bci_server.training.detector.clip import Clip
from bci_server.training.detector.copies import Copy, copies_of
from bci_server.training.observation import observe
from bci_server.training.portions import Portion
from bci_server.training.seizure_scores import SeizureTally, tally_seizures

UNSEEN_SECONDS, EARLY_SECONDS, EARLY_SHARE, LATE_SHARE = 4, 40, 0.4, 0.12
"""The share of a seizure's windows that is kept. Its start counts most, but for the first
seconds, in which there is seldom anything to see."""


@dataclass(frozen=True, eq=False)
class Examples:
    people: frozenset[str]
    """Everyone whose signal is in them."""
    x: Array
    y: Array


def pretraining_recipe(seed: int = 0) -> Recipe:
    """With many patients, networks do better than the recipe's trees."""
    recipe = load_recipe("seizure")
    steps = (*recipe.steps[:-1], {"use": "networks", "seed": seed})
    return recipe.model_copy(update={"steps": steps})


def load_clips(data: Path) -> list[Clip]:
    """Siena, and all of eegmmidb that the folder holds, on the electrodes of the 10-20 system."""
    with tempfile.TemporaryDirectory() as unpacked:
        folders = [data / "siena", data / "eegmmidb"]
        if (data / "eegmmidb-packed").is_dir():
            subprocess.run([sys.executable, data / "unpack.py", unpacked], check=True)
            folders.append(Path(unpacked))
        paths = sorted(find_recordings(folders), key=lambda path: path.name)
        return [Clip.of(load_run(path)).only(ELECTRODES) for path in paths]


def load_examples(recipe: Recipe, clips: Sequence[Clip], seed: int = 0) -> list[Examples]:
    rng = np.random.default_rng(seed)
    resampled = [clip.at_rate(recipe.signal.rate or clip.info.rate) for clip in clips]
    return [_examples(recipe, copy, rng) for copy in copies_of(resampled, rng)]


def _examples(recipe: Recipe, copy: Copy, rng: np.random.Generator) -> Examples:
    clip, share, people = copy
    x = features_of(recipe, clip)
    ends = recipe.window.length + recipe.window.hop * np.arange(len(x))
    since = ends - (np.inf if clip.onset is None else clip.onset)
    shares = np.select(
        [since <= 0, since <= UNSEEN_SECONDS, since <= EARLY_SECONDS],
        [share, 0, EARLY_SHARE],
        LATE_SHARE,
    )
    kept = rng.random(len(x)) < shares
    return Examples(people, x[kept], np.where(since[kept] > 0, SEIZURE, BACKGROUND))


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


def left_out(
    recipe: Recipe, clips: Sequence[Clip], examples: Sequence[Examples]
) -> Iterator[tuple[Model, Clip]]:
    """Each recording with a model that saw nothing of its person. There is a fold a patient."""
    patients = sorted({clip.person for clip in clips if clip.onset is not None})
    healthy = sorted({clip.person for clip in clips} - set(patients))
    for number, patient in enumerate(patients):
        out = {patient, *healthy[number :: len(patients)]}
        model = fit(recipe, [e for e in examples if e.people.isdisjoint(out)])
        yield from ((model, clip) for clip in clips if clip.person in out)


def tally(model: Model, recording: Recording) -> SeizureTally:
    """The alarms that a station would raise, against the recording's own annotations."""
    seizures = tuple(note for note in recording.annotations if note.label == SEIZURE)
    portion = Portion(Run(recording, "", seizures), seizures)
    return tally_seizures(observe(model, portion).events(), portion)

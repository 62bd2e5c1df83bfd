"""Build the shipped seizure model.

python -m scripts.build_seizure_model ../shared/data

The recipe is `seizure`. Unlike `bci-server train`, this also learns from copies of each recording
that start late, lack some channels, run slowly or carry simulated artifacts, and it keeps channels
that only some recordings have. A copy belongs to the person it was made from.
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path

import numpy as np

from bci_server.core.classes import BACKGROUND, SEIZURE
from bci_server.core.signal import Array, Chunk, SignalInfo
from bci_server.decoding.chain import StepChain
from bci_server.decoding.model import Model
from bci_server.decoding.model_file import save_model
from bci_server.decoding.montage import match_channels
from bci_server.decoding.recipe import Recipe
from bci_server.decoding.recipe_file import load_recipe
from bci_server.decoding.step_builder import build_steps
from bci_server.decoding.windows import Hops, WindowStream
from bci_server.methods.step import Step
from bci_server.recordings.conventions import eegmmidb_run
from bci_server.recordings.labels import load_run
from bci_server.recordings.readers import find_recordings
from bci_server.recordings.recording import Recording
from bci_server.sources.scenario import Scenario
from bci_server.sources.simulator.faults import SimulatedFault
from bci_server.training.observation import Observation, observe
from bci_server.training.portions import Portion, portions_for
from bci_server.training.seizure_scores import seizure_scores, tally_seizures

CREDIT = (
    "Siena Scalp EEG (Detti 2020, PhysioNet; CC BY 4.0) and EEG Motor Movement/Imagery "
    "(Schalk et al. 2004, PhysioNet; ODC-By 1.0), with their publishers' labels."
)
COPIES = ((1.0, 8), (0.55, 2), (0.4, 2))
"""Speeds of a patient's recording, and the copies at each. Siena has few slow discharges."""
LATEST_START, MOST_DROPPED = 45, 4
"""Windows that a copy may skip, and channels that it may lack."""
EARLY_SECONDS, EARLY_SHARE, LATE_SHARE = 40, 1 / 3, 1 / 12
"""The share of a seizure's windows that is kept. Its start counts most."""


class Slowed(Recording):
    def __init__(self, base: Recording, speed: float) -> None:
        self._base, self._speed = base, speed
        self.path, self.duration, self.annotations = base.path, base.duration / speed, ()
        self.info = SignalInfo(base.info.channels, base.info.rate * speed)

    def chunks(self, seconds: float = 8.0) -> Iterator[Chunk]:
        return self._base.chunks(seconds * self._speed)


@dataclass(frozen=True)
class Examples:
    portion: Portion
    x: Array
    y: Array


def pretraining_recipe(seed: int = 0) -> Recipe:
    """The shares above weigh the classes, so the trees do not."""
    return load_recipe("seizure", ["boosted-trees.balanced=false", f"boosted-trees.seed={seed}"])


def load_portions(recipe: Recipe, folder: Path) -> list[Portion]:
    return portions_for(recipe, [load_run(path) for path in find_recordings([folder])])


def steps_on(recipe: Recipe, channels: Sequence[str]) -> list[Step]:
    signal = SignalInfo(tuple(channels), recipe.signal.rate)
    return [step.narrowed(signal) for step in build_steps(recipe.steps)]


def channel_features(recipe: Recipe, recording: Recording) -> tuple[Array, Array, Array]:
    """The channels, the times, and the first step's result as (n_windows, n_channels, n)."""
    settings = recipe.signal
    montage = match_channels(settings.channels, recording.info.channels, settings.min_channels)
    stream = WindowStream(recipe, settings.rate, recording.info, montage)
    step = steps_on(recipe, montage.channels)[0]
    times, features = [], []
    for chunk in recording.chunks(32.0):
        for hops in stream.push(chunk):
            if isinstance(hops, Hops) and hops.windows is not None:
                times += hops.times
                features.append(step.transform(hops.windows))
    shape = (len(times), len(montage.channels), -1)
    return np.array(montage.channels), np.array(times), np.concatenate(features).reshape(shape)


def copies_of(
    recipe: Recipe, recording: Recording, seizures: Array, count: int, rng: np.random.Generator
) -> Iterator[tuple[Array, Array]]:
    """The classifier's input and its labels. Each copy but the first starts late and narrower."""
    channels, times, features = channel_features(recipe, recording)
    labels, shares = np.full(len(times), BACKGROUND), np.ones(len(times))
    for onset, end in seizures:
        inside = (times > onset) & (times <= end + 1e-3)
        labels[inside] = SEIZURE
        shares[inside] = np.where(times[inside] < onset + EARLY_SECONDS, EARLY_SHARE, LATE_SHARE)
    for copy in range(count):
        start, dropped = rng.integers([LATEST_START, MOST_DROPPED + 1]) if copy else (0, 0)
        rows = np.sort(rng.permutation(len(channels))[dropped:])
        x = features[start:, rows].reshape(len(times) - start, -1)
        x = StepChain(steps_on(recipe, channels[rows])[1:-1])(x, np.ones(len(x), dtype=bool))
        kept = rng.random(len(x)) < shares[start:]
        yield x[kept], labels[start:][kept]


def with_artifacts(recording: Recording, rng: np.random.Generator) -> Recording:
    faults = [
        SimulatedFault("jaw-clench", 20, 10),
        SimulatedFault("loose-electrode", 50, 10, str(rng.choice(["C3", "T7", "F8", "Cz"]))),
        SimulatedFault("jaw-clench", 90, 4),
    ]
    return Scenario(recording.path, recording, faults)


def examples_of(recipe: Recipe, portion: Portion, rng: np.random.Generator) -> Examples:
    recording = portion.run.recording
    seizures = np.array([(t.onset, t.end) for t in portion.trials if t.label == SEIZURE])
    if len(seizures):
        versions = [(Slowed(recording, speed), seizures / speed, n) for speed, n in COPIES]
    else:
        versions = [(recording, seizures, 1)]
        if eegmmidb_run(recording.path) == 4:  # Every person has this run.
            versions.append((with_artifacts(recording, rng), seizures, 1))
    copies = [copy for each in versions for copy in copies_of(recipe, *each, rng)]
    return Examples(portion, *map(np.concatenate, zip(*copies, strict=True)))


def load_examples(recipe: Recipe, data: Path, seed: int = 0) -> list[Examples]:
    rng = np.random.default_rng(seed)
    portions = [p for name in ("siena", "eegmmidb") for p in load_portions(recipe, data / name)]
    return [examples_of(recipe, portion, rng) for portion in portions]


def fit(recipe: Recipe, examples: Sequence[Examples]) -> Model:
    steps = steps_on(recipe, recipe.signal.channels)
    steps[-1].fit(np.concatenate([e.x for e in examples]), np.concatenate([e.y for e in examples]))
    return Model(recipe.name, recipe, steps[0].input_signal, tuple(steps))


def left_out(recipe: Recipe, examples: Sequence[Examples]) -> Iterator[tuple[Model, list[Portion]]]:
    """For each patient, a model that saw neither them nor a share of the healthy people."""
    patients = sorted({e.portion.run.person for e in examples if SEIZURE in e.y})
    healthy = sorted({e.portion.run.person for e in examples} - set(patients))
    for number, patient in enumerate(patients):
        people = [patient, *healthy[number :: len(patients)]]
        model = fit(recipe, [e for e in examples if e.portion.run.person not in people])
        yield model, [e.portion for e in examples if e.portion.run.person in people]


def alarm_scores(observations: Sequence[Observation]) -> dict:
    return seizure_scores([tally_seizures(o.events(), o.portion) for o in observations])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", type=Path, help="the folder that holds siena and eegmmidb")
    parser.add_argument("-o", type=Path, default=Path(__file__).parents[1] / "models/seizure.bci")
    arguments = parser.parse_args()
    recipe = pretraining_recipe()
    examples = load_examples(recipe, arguments.data)
    held_out = [observe(model, p) for model, out in left_out(recipe, examples) for p in out]
    account = {
        "software": f"bci-server {version('bci-server')}",
        "credit": CREDIT,
        "files": [e.portion.run.recording.path.name for e in examples],
        "people": sorted({e.portion.run.person for e in examples}),
        "alarms": alarm_scores(held_out),
    }
    save_model(replace(fit(recipe, examples), training=account), arguments.o)
    print(account["alarms"])


if __name__ == "__main__":
    main()

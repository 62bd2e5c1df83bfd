"""Build the shipped seizure model.

    python scripts/build_seizure_model.py ../shared/data

The recipe is `seizure`. Unlike `bci-server train`, this also learns from copies of each recording
that start late and lack some channels, and it keeps channels that only some recordings have.
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path

import numpy as np

from bci_server.core.classes import BACKGROUND, SEIZURE
from bci_server.core.signal import Array, SignalInfo
from bci_server.decoding.decoder import StepChain
from bci_server.decoding.model import Model
from bci_server.decoding.model_file import save_model
from bci_server.decoding.montage import match_channels
from bci_server.decoding.recipe import Recipe
from bci_server.decoding.recipe_file import load_recipe
from bci_server.decoding.step_builder import build_steps
from bci_server.decoding.windows import Hops, WindowStream
from bci_server.methods.step import Step
from bci_server.recordings.labels import load_run
from bci_server.recordings.readers import find_recordings
from bci_server.training.observation import Observation, observe
from bci_server.training.portions import Portion, portions_for
from bci_server.training.seizure_scores import seizure_scores, tally_seizures

CREDIT = (
    "Siena Scalp EEG (Detti 2020, PhysioNet; CC BY 4.0) and EEG Motor Movement/Imagery "
    "(Schalk et al. 2004, PhysioNet; ODC-By 1.0), with their publishers' labels."
)
PATIENT_COPIES, HEALTHY_COPIES = 8, 1
LATEST_START, MOST_DROPPED = 45, 4
"""Windows that a copy may skip, and channels that it may lack."""
EARLY, LATE_SHARE, SEIZURE_SHARE = 40, 0.25, 1 / 3


@dataclass(frozen=True)
class Examples:
    portion: Portion
    x: Array
    y: Array


def load_portions(recipe: Recipe, folder: Path) -> list[Portion]:
    return portions_for(recipe, [load_run(path) for path in find_recordings([folder])])


def steps_on(recipe: Recipe, channels: Sequence[str]) -> list[Step]:
    signal = SignalInfo(tuple(channels), recipe.signal.rate)
    return [step.narrowed(signal) for step in build_steps(recipe.steps)]


def channel_features(recipe: Recipe, portion: Portion) -> tuple[Array, Array, Array]:
    """The channels, the times, and the first step's result as (n_windows, n_channels, n)."""
    recording, settings = portion.run.recording, recipe.signal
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


def examples_of(recipe: Recipe, portion: Portion, rng: np.random.Generator) -> Examples:
    channels, times, features = channel_features(recipe, portion)
    labels, shares = np.full(len(times), BACKGROUND), np.ones(len(times))
    for trial in (trial for trial in portion.trials if trial.label == SEIZURE):
        inside = (times > trial.onset) & (times <= trial.end + 1e-3)
        labels[inside] = SEIZURE
        shares[inside] = (
            np.where(times[inside] < trial.onset + EARLY, 1, LATE_SHARE) * SEIZURE_SHARE
        )
    xs, ys = [], []
    for copy in range(PATIENT_COPIES if SEIZURE in labels else HEALTHY_COPIES):
        start, dropped = rng.integers([LATEST_START, MOST_DROPPED + 1]) if copy else (0, 0)
        rows = np.sort(rng.permutation(len(channels))[dropped:])
        x = features[start:, rows].reshape(len(times) - start, -1)
        x = StepChain(steps_on(recipe, channels[rows])[1:-1])(x, np.ones(len(x), dtype=bool))
        kept = rng.random(len(x)) < shares[start:]
        xs.append(x[kept])
        ys.append(labels[start:][kept])
    return Examples(portion, np.concatenate(xs), np.concatenate(ys))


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
    recipe = load_recipe("seizure")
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

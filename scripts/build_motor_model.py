"""Rebuilds models/motor-prior.npz and models/motor.bci from folders of eegmmidb recordings.

python -m scripts.build_motor_model FOLDER...
"""

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_server.core.files import shipped_folder, write_atomically
from bci_server.decoding.model import Model
from bci_server.decoding.recipe import Recipe
from bci_server.decoding.recipe_file import load_recipe, parse_recipe
from bci_server.decoding.step_builder import build_steps
from bci_server.methods.motor import prior
from bci_server.methods.motor.evidence import MotorEvidence
from bci_server.methods.motor.population import CLASSES
from bci_server.recordings.labels import load_run
from bci_server.recordings.readers import find_recordings
from bci_server.training.examples import collect_examples
from bci_server.training.input_signal import input_signal
from bci_server.training.observation import observe
from bci_server.training.portions import Portion, portions_for
from bci_server.training.pretrained import HANDS, as_stranger_to
from bci_server.training.splits import grouped
from bci_server.training.thresholds import choose_thresholds
from bci_server.training.train import training_account
from bci_server.training.verdict import verdict

CREDIT = "EEG Motor Movement/Imagery Dataset (Schalk et al. 2004, PhysioNet; ODC-By 1.0)"


def pretrained_recipe() -> Recipe:
    """The motor recipe without its ICA, which belongs to one person and one cap."""
    content = load_recipe("motor").model_dump()
    content["signal"] |= {"min_channels": 3, "band": (7, 40)}
    # Nobody has tried it on this user, so it keeps further within the budget.
    content["commands"]["false_moves_per_minute"] = 0.8
    content["steps"] = [*content["steps"][2:-1], content["steps"][-1] | {"own": 0}]
    return parse_recipe(content)


def unweighted_model(recipe: Recipe, portions: Sequence[Portion]) -> Model:
    """All but the classifier's weights. Every site of the widest cap is one a user may have."""
    widest = max((p.run.recording for p in portions), key=lambda r: len(r.info.channels))
    first = input_signal(recipe, [widest])
    strip, rhythms, classifier = steps = build_steps(recipe.steps)
    strip.signal = first
    rhythms.signal = classifier.signal = strip.fit(np.empty(0)).output_signal()
    assert isinstance(classifier, MotorEvidence)
    classifier.classes_ = np.unique(CLASSES)
    return Model("motor", recipe, first, tuple(steps))


def examples_of(model: Model, portions: Sequence[Portion]) -> prior.Examples:
    signal = input_signal(model.recipe, [portion.run.recording for portion in portions])
    features = model.steps_for(signal.channels)[:-1]
    x, labels = collect_examples(model.recipe, signal, features, portions)
    return x.astype(np.float32), np.array([CLASSES.index(name) for name in labels])


def main(folders: Sequence[Path]) -> None:
    recipe, shipped = pretrained_recipe(), shipped_folder("models")
    runs = [load_run(path) for path in find_recordings(folders)]
    portions = [p for p in portions_for(recipe, runs) if p.trials and not p.is_idle]
    people = grouped(portions, lambda portion: portion.run.person)
    model = unweighted_model(recipe, portions)
    examples = {person: examples_of(model, own) for person, own in people.items()}
    write_atomically(shipped / prior.FILE_NAME, prior.prior_bytes(examples))

    held_out = []
    for person, own in people.items():
        stranger = as_stranger_to(model, [person])
        held_out += [observe(stranger, portion) for portion in own if portion.classes >= HANDS]
    levels = choose_thresholds(held_out)
    model = replace(as_stranger_to(model, []), thresholds={x: levels[x] for x in sorted(HANDS)})
    account = training_account(model, portions, held_out)
    account |= {"credit": CREDIT}
    model = replace(model, training=account)
    model.save(shipped / "motor.bci")
    print(*verdict(model), sep="\n")


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]])

"""Rebuilds models/motor-population.npz and models/motor.bci from eegmmidb.

python -m scripts.build_motor_model ../shared/data/eegmmidb
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_server.core.files import shipped_folder, write_atomically
from bci_server.decoding.model import Model
from bci_server.decoding.model_file import save_model
from bci_server.decoding.recipe_file import load_recipe, parse_recipe
from bci_server.decoding.step_builder import build_steps
from bci_server.methods.motor import population
from bci_server.recordings.labels import load_run
from bci_server.recordings.readers import find_recordings
from bci_server.training.examples import collect_examples
from bci_server.training.input_signal import input_signal
from bci_server.training.observation import observe
from bci_server.training.portions import portions_for
from bci_server.training.splits import grouped
from bci_server.training.thresholds import choose_thresholds
from bci_server.training.train import training_account
from bci_server.training.verdict import verdict

CREDIT = "EEG Motor Movement/Imagery Dataset (Schalk et al. 2004, PhysioNet; ODC-By 1.0)"


def pretrained_recipe():
    """The motor recipe without its ICA, which belongs to one person and one cap."""
    content = load_recipe("motor").model_dump()
    content["signal"] |= {"min_channels": 3, "band": (7, 40)}
    content["steps"] = [*content["steps"][2:-1], {"use": "motor-lda", "own": 0}]
    return parse_recipe(content)


class Pretraining:
    """Everyone's features, from which a model without any one of them can be made."""

    def __init__(self, folder):
        self.recipe = pretrained_recipe()
        runs = [load_run(path) for path in find_recordings([folder])]
        self.portions = [p for p in portions_for(self.recipe, runs) if not p.is_idle]
        self.people = grouped(self.portions, lambda portion: portion.run.person)
        # Every site of the cap, even one that is bad in somebody, is one that a user may have.
        whole_cap = [input_signal(self.recipe, [p.run.recording]) for p in self.portions]
        self.signal = signal = max(whole_cap, key=lambda info: len(info.channels))
        self.features = build_steps(self.recipe.steps)[:-1]
        for step in self.features:
            step.signal = signal
            signal = step.fit(np.empty(0)).output_signal()
        self.examples = {
            person: collect_examples(self.recipe, self.signal, self.features, own)
            for person, own in self.people.items()
        }

    def write_population(self):
        moments = {
            person: population.moments(
                x, np.array([population.CLASSES.index(name) for name in y]), len(population.CLASSES)
            )
            for person, (x, y) in self.examples.items()
        }
        path = shipped_folder("models") / population.FILE_NAME
        write_atomically(path, population.population_bytes(moments))

    def model(self, without=None):
        others = [examples for person, examples in self.examples.items() if person != without]
        classifier = build_steps(self.recipe.steps)[-1]
        classifier.set_params(
            signal=self.features[-1].signal, leave_out=(without,) if without else ()
        )
        classifier.fit(*map(np.concatenate, zip(*others, strict=True)))
        return Model("motor", self.recipe, self.signal, (*self.features, classifier))

    def strangers(self):
        """For each person, a model that owes nothing to them, its thresholds included."""
        models = {person: self.model(without=person) for person in self.people}
        self.held_out = [observe(models[p.run.person], p) for p in self.portions]
        return {
            person: replace(
                model,
                thresholds=choose_thresholds(
                    [o for o in self.held_out if o.portion.run.person != person]
                ),
            )
            for person, model in models.items()
        }


def main(folder):
    pretraining = Pretraining(folder)
    pretraining.write_population()
    pretraining.strangers()
    model = replace(pretraining.model(), thresholds=choose_thresholds(pretraining.held_out))
    account = training_account(model, pretraining.portions, pretraining.held_out)
    model = replace(model, training=account | {"credit": CREDIT})
    save_model(model, shipped_folder("models") / "motor.bci")
    print(*verdict(model), sep="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))

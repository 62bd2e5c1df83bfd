"""Rebuilds models/flicker.bci. Nothing in it is fitted: the recordings only give its account.

python -m scripts.build_flicker_model FLICKER
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_server.core.files import shipped_folder
from bci_server.core.signal import SignalInfo
from bci_server.decoding.model import Model
from bci_server.decoding.model_file import save_model
from bci_server.decoding.recipe_file import load_recipe
from bci_server.decoding.step_builder import build_steps
from bci_server.recordings.labels import load_run
from bci_server.recordings.readers import find_recordings
from bci_server.training.observation import observe
from bci_server.training.portions import portions_for
from bci_server.training.train import training_account
from bci_server.training.verdict import verdict

CREDIT = "SSVEP exoskeleton data set (Kalunga, Chevallier et al. 2016; CC0)"
THRESHOLD = 0.67
"""At which people of eegmmidb, who were shown no flicker, make 0.15 moves a minute."""


def main(folder: Path) -> None:
    recipe = load_recipe("flicker")
    assert recipe.signal.rate
    # Every site that a user may have, and not only those of these recordings.
    signal = SignalInfo(tuple(recipe.signal.channels), recipe.signal.rate)
    (detector,) = build_steps(recipe.steps)
    detector.set_params(signal=signal).fit(np.empty(0))
    model = Model("flicker", recipe, signal, (detector,))
    model = replace(model, thresholds=dict.fromkeys(model.moves, THRESHOLD))
    portions = portions_for(recipe, [load_run(path) for path in find_recordings([folder])])
    account = training_account(model, portions, [observe(model, portion) for portion in portions])
    model = replace(model, training=account | {"credit": CREDIT})
    save_model(model, shipped_folder("models") / "flicker.bci")
    print(*verdict(model), sep="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))

"""Rebuilds models/blink.bci. Nothing in it is fitted, so it reads no recordings.

python -m scripts.build_blink_model
"""

import numpy as np

from bci_server.core.files import shipped_folder
from bci_server.core.signal import SignalInfo
from bci_server.decoding.model import Model
from bci_server.decoding.model_file import save_model
from bci_server.decoding.recipe_file import load_recipe
from bci_server.decoding.step_builder import build_steps

ACCOUNT = {
    "credit": "nothing: it is a fixed rule",
    "verdict": [
        "It reads a signal of the eyes, not of the brain. To see how well it finds your long "
        "blinks, run the blink check under Train."
    ],
}


def build() -> Model:
    recipe = load_recipe("blink")
    assert recipe.signal.rate
    signal = SignalInfo(tuple(recipe.signal.channels), recipe.signal.rate)
    (detector,) = build_steps(recipe.steps)
    detector.set_params(signal=signal).fit(np.empty(0))
    return Model("blink", recipe, signal, (detector,), training=ACCOUNT)


if __name__ == "__main__":
    save_model(build(), shipped_folder("models") / "blink.bci")

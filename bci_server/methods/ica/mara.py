"""MARA-style marking of artifacts. scripts/build_mara_weights.py fits the weights."""

import json
from importlib.resources import files

import numpy as np

from bci_server.core.signal import Array, SignalInfo
from bci_server.methods.ica.components import Components
from bci_server.methods.ica.mara_features import FEATURES, mara_features

WEIGHTS_FILE = "mara_weights.json"


def artifact_probability(components: Components, signal: SignalInfo) -> Array:
    from scipy.special import expit

    model = json.loads(files(__package__).joinpath(WEIGHTS_FILE).read_text(encoding="utf-8"))
    weights = np.array([model["weights"][name] for name in FEATURES])
    return expit(mara_features(components, signal) @ weights + model["bias"])

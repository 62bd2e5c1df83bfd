from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bci_server.core.signal import Array
from bci_server.methods.features.batches import POWER_FLOOR, flattened, in_blocks, require_samples
from bci_server.methods.step import Step


def hjorth_parameters(x: Array) -> Array:
    """Shaped (..., 3). Mobility is in radians a sample; a flat channel gives zeros."""
    activity, slope, curvature = (np.diff(x, order).var(axis=-1) for order in range(3))
    mobility = np.sqrt(slope / (activity + POWER_FLOOR))
    complexity = np.sqrt(curvature * activity) / (slope + POWER_FLOOR)
    return np.stack([activity, mobility, complexity], axis=-1)


@dataclass(eq=False)
class Hjorth(Step):
    """Hjorth's activity, mobility and complexity of each channel."""

    learns: ClassVar[bool] = False

    def transform(self, x: Array) -> Array:
        require_samples(x, 4, "Hjorth's parameters")
        return flattened(in_blocks(hjorth_parameters, x))

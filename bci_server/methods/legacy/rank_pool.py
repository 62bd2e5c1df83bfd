from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bci_server.core.signal import Array
from bci_server.methods.features.batches import flattened
from bci_server.methods.features.by_channel import by_channel
from bci_server.methods.step import Shape, Step, parameter


@dataclass(eq=False)
class RankPool(Step):
    """Each feature's lowest, lower quartile, median and near-highest value over the channels."""

    skip: int = parameter(2, "Highest values passed over; a bad electrode spoils two pairs", ge=0)
    least: int = parameter(6, "With fewer live channels than this, and not all, it gives 0", ge=1)

    takes: ClassVar[Shape] = "features"
    learns: ClassVar[bool] = False
    any_montage: ClassVar[bool] = True

    def transform(self, x: Array) -> Array:
        ordered = np.sort(by_channel(x, self.input_signal, "rank-pool"), axis=1)  # NaN goes last.
        live = np.isfinite(ordered[..., 0]).sum(axis=1)
        ranks = np.stack([0 * live, (live + 1) // 4, live // 2, live - 1 - self.skip], axis=1)
        pooled = np.take_along_axis(ordered, np.maximum(ranks, 0)[..., None], axis=1)
        pooled[live < min(self.least, ordered.shape[1])] = 0
        return flattened(pooled)

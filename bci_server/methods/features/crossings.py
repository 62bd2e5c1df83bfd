from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bci_server.core.signal import Array
from bci_server.methods.features.batches import centred, flattened, in_blocks, require_samples
from bci_server.methods.step import Step, parameter


@dataclass(eq=False)
class Crossings(Step):
    """Higher-order crossings: zero crossings of each channel and of its successive differences."""

    order: int = parameter(10, "Counts a channel (k)", ge=1, le=100)

    learns: ClassVar[bool] = False

    def transform(self, x: Array) -> Array:
        require_samples(x, self.order + 1, f"crossings of order {self.order}")
        return flattened(in_blocks(self._count, x))

    def _count(self, x: Array) -> Array:
        counts = np.empty((*x.shape[:2], self.order))
        x = centred(x)
        for order in range(self.order):
            above = x >= 0
            counts[..., order] = np.count_nonzero(above[..., 1:] != above[..., :-1], axis=-1)
            x = np.diff(x)
        return counts

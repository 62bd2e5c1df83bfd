from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bci_server.core.signal import Array
from bci_server.methods.features.batches import flattened, in_blocks, require_samples
from bci_server.methods.step import Step, parameter


@dataclass(eq=False)
class Waveform(Step):
    """The mean voltage of each channel in consecutive parts of the window."""

    parts: int = parameter(4, "How many parts", ge=1)

    learns: ClassVar[bool] = False

    def transform(self, x: Array) -> Array:
        require_samples(x, self.parts, f"{self.parts} parts")
        return in_blocks(self._means, x)

    def _means(self, x: Array) -> Array:
        means = [part.mean(axis=2) for part in np.array_split(x, self.parts, axis=2)]
        return flattened(np.stack(means, axis=2))

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bci_server.core.signal import Array
from bci_server.methods.features.batches import centred, flattened, in_blocks, require_samples
from bci_server.methods.step import Step


@dataclass(eq=False)
class Fft(Step):
    """Mean, mean square, maximum, minimum and dominant frequency of each channel's FFT."""

    learns: ClassVar[bool] = False

    def transform(self, x: Array) -> Array:
        require_samples(x, 2, "a spectrum")
        return in_blocks(self._summarise, x)

    def _summarise(self, x: Array) -> Array:
        n_samples = x.shape[-1]
        # The bin at 0 Hz holds the electrode's offset, and would be the maximum or the minimum.
        amplitudes = np.abs(np.fft.rfft(centred(x))[..., 1:]) * (2 / n_samples)
        features = (
            amplitudes.mean(axis=-1),
            (amplitudes**2).mean(axis=-1),
            amplitudes.max(axis=-1),
            amplitudes.min(axis=-1),
            (amplitudes.argmax(axis=-1) + 1) * (self.input_signal.rate / n_samples),
        )
        return flattened(np.stack(features, axis=-1))

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bci_server.core.signal import Array
from bci_server.methods.features.batches import POWER_FLOOR, flattened, in_blocks
from bci_server.methods.features.spectrum import Band, band_bins, tapered_spectrum
from bci_server.methods.step import Step, parameter


@dataclass(eq=False)
class BandPower(Step):
    """The power of each channel in each frequency band."""

    bands: tuple[Band, ...] = parameter(
        ((1, 4), (4, 8), (8, 13), (13, 30), (30, 40)), "[low, high] in Hz"
    )
    log: bool = parameter(True, "Take the natural logarithm")

    learns: ClassVar[bool] = False

    def transform(self, x: Array) -> Array:
        return in_blocks(self._powers, x)

    def _powers(self, x: Array) -> Array:
        bins = band_bins(self.bands, self.input_signal.rate, x.shape[-1])
        spectrum = tapered_spectrum(x)
        by_bin = spectrum.real**2 + spectrum.imag**2
        powers = flattened(np.stack([by_bin[..., band].sum(axis=-1) for band in bins], axis=-1))
        return np.log(powers + POWER_FLOOR) if self.log else powers

"""The spatial pattern methods, in each band of a filter bank applied inside the window."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from bci_server.core.errors import BciError
from bci_server.core.signal import Array
from bci_server.methods.features.batches import centred
from bci_server.methods.features.csp import Csp, Cssp, Csssp
from bci_server.methods.features.spectrum import Band, band_bins, tapered_spectrum
from bci_server.methods.step import parameter

NINE_BANDS = tuple((low, low + 4) for low in range(4, 40, 4))
BUTTERWORTH_ORDER = 4


@lru_cache(maxsize=64)
def _butterworth(low: float, high: float, rate: float) -> Array:
    from scipy.signal import butter

    if low <= 0 or high >= rate / 2:
        raise BciError(
            f"The band {low:g}-{high:g} Hz cannot be filtered at {rate:g} Hz; "
            f"keep it above 0 and under {rate / 2:g} Hz."
        )
    return butter(BUTTERWORTH_ORDER, (low, high), "bandpass", fs=rate, output="sos")


@dataclass(eq=False)
class Fbcsp(Csp):
    """CSP in each band of a filter bank."""

    bands: tuple[Band, ...] = parameter(NINE_BANDS, "[low, high] in Hz")
    filter: Literal["fft", "butterworth"] = parameter(
        "fft", "Cut bands from a tapered spectrum, or filter forwards from the window's start"
    )

    def _band_name(self, band: int) -> str:
        return ", {:g} to {:g} Hz".format(*self.bands[band])

    def _band_signals(self, x: Array) -> list[Array]:
        bins = self._bins(x)
        if self.filter == "butterworth":
            from scipy.signal import sosfilt

            rate, x = self.input_signal.rate, centred(x)
            return [sosfilt(_butterworth(*band, rate), x) for band in self.bands]
        spectrum = tapered_spectrum(x)
        return [
            np.fft.irfft(
                np.pad(spectrum[..., band], ((0, 0), (0, 0), (band.start, 0))),
                x.shape[-1],
                norm="forward",
            )
            for band in bins
        ]

    def _stacks(self, x: Array) -> list[Array]:
        if self.filter == "butterworth":
            return super()._stacks(x)
        # A band is a few bins and a delay turns their phase, so no signal is ever rebuilt.
        spectrum = tapered_spectrum(x)
        stacks = []
        for index, band in enumerate(self._bins(x)):
            channels, lags = self._taps(index)
            cycles = np.outer(np.arange(lags.max() + 1), np.arange(band.start, band.stop))
            turns = np.exp(-2j * np.pi / x.shape[-1] * cycles)[lags]
            stacks.append((spectrum[..., band].take(channels, axis=1) * turns).view(float))
        return stacks

    def _bins(self, x: Array) -> list[slice]:
        return band_bins(self.bands, self.input_signal.rate, x.shape[-1])


@dataclass(eq=False)
class Fbcssp(Fbcsp, Cssp):
    """CSSP in each band of a filter bank."""


@dataclass(eq=False)
class Fbcsssp(Fbcsp, Csssp):
    """CSSSP in each band of a filter bank."""

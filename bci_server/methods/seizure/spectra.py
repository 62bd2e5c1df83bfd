from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np

from bci_server.core.signal import Array
from bci_server.methods.features.batches import flattened, in_blocks
from bci_server.methods.features.spectrum import band_bins, taper
from bci_server.methods.legacy.seizure_features import FLAT
from bci_server.methods.step import Step

HERTZ = np.array([*np.arange(1.5, 7, 0.5), *range(7, 14), 14.5, 16.5, 19, 22, 26, 31, 37])
"""The middles of the bands, closest where discharges are."""
N_BANDS = len(HERTZ)
N_VALUES = N_BANDS + 3
TOP = 42.0
SHORTEST_LAG, LATE_LAG, LONGEST_LAG = 0.07, 0.2, 0.5
FLOOR = 1e-9
LARGEST = 1e6
"""Microvolts. Its fourth power is within single precision."""


@dataclass(eq=False)
class SeizureSpectra(Step):
    """Each channel's log power in 25 narrow bands, its rhythm and its kurtosis."""

    learns: ClassVar[bool] = False
    any_montage: ClassVar[bool] = True

    def transform(self, x: Array) -> Array:
        rate = self.input_signal.rate
        return in_blocks(lambda block: flattened(spectral_values(block, rate)[0]), x)


def spectral_values(x: Array, rate: float) -> tuple[Array, Array, Array]:
    """N_VALUES for each channel, the squares of its centred samples, and its complex spectrum."""
    from scipy.fft import rfft

    length = x.shape[-1]
    weights, sums = spectral_weights(rate, length)
    x = (x - x.sum(axis=-1, keepdims=True) / length).astype(np.float32).clip(-LARGEST, LARGEST)
    spectrum = rfft(x * weights)[..., : len(sums)]
    summed = (spectrum.real**2 + spectrum.imag**2 + FLOOR) @ sums
    lags = summed[..., N_BANDS:] / summed[..., N_BANDS, np.newaxis]
    square = x * x
    variance = square.sum(axis=-1) / length + FLOOR
    values = np.empty((*x.shape[:2], N_VALUES))
    values[..., :N_BANDS] = np.log(summed[..., :N_BANDS])
    values[..., -3] = lags[..., round(SHORTEST_LAG * rate) :].max(axis=-1)
    values[..., -2] = np.abs(lags[..., round(LATE_LAG * rate) :]).mean(axis=-1)
    values[..., -1] = np.log(np.vecdot(square, square) / length / variance**2 + FLOOR)
    values[variance < FLAT] = 0
    return values, square, spectrum


@lru_cache(maxsize=16)
def spectral_weights(rate: float, length: int) -> tuple[Array, Array]:
    """The taper, and the matrix from a power spectrum to the bands and the autocorrelation."""
    *_, last = band_bins(((1, 2), (2, TOP)), rate, length)
    hertz = np.arange(last.stop)[:, np.newaxis] * rate / length
    widths = np.maximum(np.gradient(HERTZ), max(1, rate / length))
    bands = np.maximum(1 - np.abs(hertz - HERTZ) / widths, 0)
    # Blinks below and muscle above would drown a discharge.
    heeded = np.minimum(hertz, 8) * (hertz > 1.5) * (hertz < 22)
    lags = heeded * np.cos(2 * np.pi * hertz * np.arange(round(LONGEST_LAG * rate) + 1) / rate)
    sums = np.hstack([bands / bands.sum(axis=0), lags])
    return taper(length).astype(np.float32), sums.astype(np.float32)

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bci_server.core.signal import Array
from bci_server.methods.features.batches import POWER_FLOOR, centred, flattened, in_blocks
from bci_server.methods.features.spectrum import band_bins, tapered_spectrum
from bci_server.methods.step import Step

BANDS = ((1, 3), (3, 5), (5, 8), (8, 13), (13, 20), (20, 30), (30, 40))
N_LOW_BANDS = 5
FLAT = 0.25
"""In µV². A channel with less variance than this carries no EEG."""


@dataclass(eq=False)
class SeizureFeatures(Step):
    """Band powers, line length, spectral shape and rhythm of each channel."""

    learns: ClassVar[bool] = False
    any_montage: ClassVar[bool] = True

    def transform(self, x: Array) -> Array:
        return in_blocks(self._describe, x)

    def _describe(self, x: Array) -> Array:
        rate, length = self.input_signal.rate, x.shape[-1]
        bins = band_bins(BANDS, rate, length)
        spectrum = tapered_spectrum(x)[..., : bins[-1].stop]
        power = spectrum.real**2 + spectrum.imag**2 + POWER_FLOOR
        bands = np.stack([power[..., band].sum(axis=-1) for band in bins], axis=-1)
        low = slice(bins[0].start, bins[N_LOW_BANDS - 1].stop)
        hertz = np.arange(low.start, low.stop) * rate / length
        # Times the frequency, which takes out the 1/f slope of ordinary EEG.
        shape = _shares(power[..., low] * hertz)
        square = centred(x) ** 2
        variance = square.mean(axis=-1) + POWER_FLOOR
        line_length = np.abs(np.diff(x)).mean(axis=-1)
        others = [
            np.log(line_length**2 + POWER_FLOOR),
            -(shape * np.log(shape)).sum(axis=-1),
            np.log((square**2).mean(axis=-1) / variance**2 + POWER_FLOOR),
            (shape * np.log(hertz)).sum(axis=-1),
        ]
        shares = _shares(bands[..., :N_LOW_BANDS])
        features = np.concatenate(
            [np.log(bands), np.stack(others, -1), np.log(shares), _rhythm(x, rate)], axis=-1
        )
        features[variance < FLAT] = 0
        return flattened(features)


def _rhythm(x: Array, rate: float) -> Array:
    """The autocorrelation's highest peak from 0.07 s, and its mean size from 0.2 s, to 0.5 s."""
    padded = 2 * x.shape[-1]
    hertz = np.fft.rfftfreq(padded, 1 / rate)
    spectrum = np.fft.rfft(centred(x), padded)
    # Blinks below and muscle above would drown a discharge.
    weights = np.minimum(hertz, 8) * (hertz > 1.5) * (hertz < 22)
    lags = np.fft.irfft((spectrum.real**2 + spectrum.imag**2) * weights)[..., : round(rate / 2) + 1]
    lags = lags / (lags[..., :1] + POWER_FLOOR)
    peak = lags[..., round(0.07 * rate) :].max(axis=-1)
    return np.stack([peak, np.abs(lags[..., round(0.2 * rate) :]).mean(axis=-1)], axis=-1)


def _shares(x: Array) -> Array:
    return x / x.sum(axis=-1, keepdims=True)

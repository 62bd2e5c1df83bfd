"""Frequency bands, cut from the FFT of a single window."""

from functools import lru_cache

import numpy as np

from bci_server.core.errors import BciError
from bci_server.core.signal import Array
from bci_server.methods.features.batches import centred

Band = tuple[float, float]

TAPERED_SHARE = 0.25
"""A Hann taper would leak less, but would all but discard the newest samples."""


def band_bins(bands: tuple[Band, ...], rate: float, n_samples: int) -> list[slice]:
    """For each band, the FFT bins with low <= frequency < high."""
    if not bands:
        raise BciError("The list of bands is empty; give at least one, such as [[8, 13]].")
    bins = []
    for low, high in bands:
        name = f"The band {low:g}-{high:g} Hz"
        if not 0 <= low < high:
            raise BciError(f"{name} is not a range; give [low, high] with 0 <= low < high.")
        if high > rate / 2:
            raise BciError(
                f"{name} does not fit a signal at {rate:g} Hz; keep it within {rate / 2:g} Hz."
            )
        start, stop = (int(np.ceil(edge * n_samples / rate - 1e-9)) for edge in (low, high))
        if start == stop:
            raise BciError(
                f"{name} is too narrow for windows of {n_samples / rate:g} s; "
                "widen it or use longer windows."
            )
        bins.append(slice(start, stop))
    return bins


@lru_cache(maxsize=16)
def taper(n_samples: int) -> Array:
    """A periodic Tukey window."""
    position = np.arange(n_samples) / n_samples
    ramp = np.minimum(1, np.minimum(position, 1 - position) * 2 / TAPERED_SHARE)
    return np.sin(ramp * np.pi / 2) ** 2


def tapered_spectrum(x: Array) -> Array:
    """The one-sided FFT, scaled so that squared magnitudes add up to the power in µV²."""
    n_samples = x.shape[-1]
    weights = taper(n_samples)
    scale = np.sqrt(2 / (n_samples * max(weights @ weights, 1)))
    spectrum = np.fft.rfft(centred(x) * (weights * scale))
    spectrum[..., 0] /= np.sqrt(2)
    return spectrum


def band_covariances(x: Array, bands: tuple[Band, ...], rate: float) -> Array:
    """Shaped (n_windows, n_bands, n_channels, n_channels)."""
    bins = band_bins(bands, rate, x.shape[-1])
    spectrum = tapered_spectrum(x)
    # With real and imaginary parts side by side, one real product gives the co-spectrum.
    parts = [spectrum[..., band].view(float) for band in bins]
    return np.stack([part @ part.mT for part in parts], axis=1)

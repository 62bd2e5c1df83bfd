"""Matrices that take a window to what it holds in some bands, and are blind to slow signal."""

from functools import lru_cache

import numpy as np

from bci_server.core.signal import Array
from bci_server.methods.features.spectrum import Band, band_bins, taper

BLIND_BELOW = 7.0
"""Hz. Eye movements live below this, and in most experiments they give the cue away."""
LEAKAGE = 1e-3
FILTER_ORDER = 3
LOOK_SECONDS = 0.125


@lru_cache(maxsize=16)
def band_basis(bands: tuple[Band, ...], rate: float, n_samples: int) -> tuple[Array, list[slice]]:
    """(n_samples, n_columns) of tapered cosines and sines, and each band's columns."""
    times = np.arange(n_samples) / rate
    parts = []
    for bins in band_bins(bands, rate, n_samples):
        hertz = np.arange(bins.start, bins.stop) * rate / n_samples
        # Weighted to flatten 1/f, or a band's lowest bins would speak for all of it.
        parts.append(_waves(times, hertz) * np.sqrt(np.tile(hertz, 2)))
    basis = np.hstack(parts) * taper(n_samples)[:, np.newaxis]
    ends = np.cumsum([part.shape[1] for part in parts]).tolist()
    return _blinded(basis, rate), list(map(slice, [0, *ends[:-1]], ends))


@lru_cache(maxsize=16)
def filter_basis(bands: tuple[Band, ...], rate: float, n_samples: int, looks: int) -> Array:
    """(n_samples, n_bands * looks * 2): causal filters in quadrature, read at the last looks.

    Unlike a taper, they give the newest samples their full weight.
    """
    from scipy import signal

    band_bins(bands, rate, n_samples)  # It refuses bands that the rate cannot hold.
    ages, columns = np.arange(n_samples) / rate, []
    for low, high in bands:
        envelope = signal.butter(FILTER_ORDER, (high - low) / 2, fs=rate, output="sos")
        for look in range(looks):
            impulse = np.arange(n_samples) == round(look * LOOK_SECONDS * rate)
            response = signal.sosfilt(envelope, impulse.astype(float))[:, np.newaxis]
            columns.append(response * _waves(ages, np.array([(low + high) / 2])))
    return _blinded(np.hstack(columns)[::-1], rate)


def _blinded(basis: Array, rate: float) -> Array:
    slow = _slow_waves(rate, len(basis))
    return basis - slow @ (slow.T @ basis)


@lru_cache(maxsize=4)
def _slow_waves(rate: float, n_samples: int) -> Array:
    hertz = np.arange(0, BLIND_BELOW, rate / n_samples / 4)
    slow, sizes, _ = np.linalg.svd(_waves(np.arange(n_samples) / rate, hertz), full_matrices=False)
    return slow[:, sizes > LEAKAGE * sizes[0]]


def _waves(times: Array, hertz: Array) -> Array:
    phases = 2 * np.pi * np.outer(times, hertz)
    return np.hstack([np.cos(phases), np.sin(phases)])

"""One matrix that takes a window to its spectrum in a band, and is blind to slow signal."""

from functools import lru_cache

import numpy as np

from bci_server.core.signal import Array
from bci_server.methods.features.spectrum import Band, band_bins, taper

BLIND_BELOW = 7.0
"""Hz. Eye movements live below this, and in most experiments they give the cue away."""
LEAKAGE = 1e-3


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

    slow_hertz = np.arange(0, BLIND_BELOW, rate / n_samples / 4)
    slow, sizes, _ = np.linalg.svd(_waves(times, slow_hertz), full_matrices=False)
    slow = slow[:, sizes > LEAKAGE * sizes[0]]
    ends = np.cumsum([part.shape[1] for part in parts]).tolist()
    return basis - slow @ (slow.T @ basis), list(map(slice, [0, *ends[:-1]], ends))


def _waves(times: Array, hertz: Array) -> Array:
    phases = 2 * np.pi * np.outer(times, hertz)
    return np.hstack([np.cos(phases), np.sin(phases)])

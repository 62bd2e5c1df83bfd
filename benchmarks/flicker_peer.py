"""Filter-bank CCA (Chen et al. 2015), the usual method for flicker without calibration."""

from collections.abc import Sequence

import numpy as np
from scipy import signal

from bci_server.core.signal import Array

HARMONICS = 3
LOW_EDGES = (10.0, 22.0, 34.0)
"""Band n begins under the nth harmonic of the slowest target."""
TOP = 66.0
MAINS = (50.0, 60.0)


def fbcca(
    samples: Array, rate: float, frequencies: Sequence[float], hop: int, hops_a_window: int
) -> Array:
    """Each target's score in the window that ends with each hop, or 0 while there is none."""
    n_hops = samples.shape[1] // hop
    samples = samples[:, : n_hops * hop] - samples[:, :1]
    for mains in MAINS:
        samples = signal.lfilter(*signal.iirnotch(mains, 50, fs=rate), samples)
    scores = np.zeros((n_hops, len(frequencies)))
    for number, low in enumerate(LOW_EDGES, 1):
        band = signal.butter(4, (low, min(TOP, 0.45 * rate)), "band", fs=rate, output="sos")
        squared = squared_correlations(
            signal.sosfilt(band, samples), rate, frequencies, hop, hops_a_window
        )
        scores[hops_a_window - 1 :] += (number**-1.25 + 0.25) * squared
    return scores


def squared_correlations(
    samples: Array, rate: float, frequencies: Sequence[float], hop: int, hops_a_window: int
) -> Array:
    """The first canonical correlation with each target's sines, squared: (n_windows, n_targets).

    The sines are taken to be orthogonal, which holds if a window has whole cycles of each.
    """

    def products(first: Array, second: Array) -> Array:
        by_hop = [x.reshape(len(x), -1, hop).swapaxes(0, 1) for x in (first, second)]
        sums = np.cumsum(by_hop[0] @ by_hop[1].mT, axis=0)
        sums = np.concatenate([np.zeros_like(sums[:1]), sums])
        return sums[hops_a_window:] - sums[:-hops_a_window]

    own = products(samples, samples)
    own += (1e-9 * np.einsum("wcc->w", own)[:, None, None] + 1e-12) * np.eye(len(samples))
    inverse, times = np.linalg.inv(own), np.arange(samples.shape[1]) / rate
    columns = []
    for hertz in frequencies:
        angles = 2 * np.pi * hertz * np.outer(np.arange(1, HARMONICS + 1), times)
        cross = products(samples, np.vstack([np.sin(angles), np.cos(angles)]))
        columns.append(np.linalg.eigvalsh(cross.mT @ inverse @ cross)[:, -1])
    return np.column_stack(columns) / (hop * hops_a_window / 2)

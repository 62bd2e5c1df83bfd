"""Find the delay τ and the dimension m that unfold a signal. Series are (n_series, n_samples)."""

import numpy as np

from bci_server.core.signal import Array
from bci_server.methods.features.batches import POWER_FLOOR

MAX_DELAY = MAX_DIMENSION = 10

# A neighbour is false if one more coordinate moves it this many times farther away,
# or takes it beyond this many standard deviations of the signal.
FALSE_GROWTH = 15
FALSE_SPREAD = 2
FEW_FALSE = 0.05
PROBES = 64
"""How many points of a series have their neighbour checked."""


def auto_mutual_information(series: Array, max_lag: int) -> Array:
    """In nats, for lags 0 to `max_lag`, from histograms with about five samples a cell."""
    n_series, n_samples = series.shape
    n_bins = int(np.clip(np.sqrt(n_samples / 5), 2, 16))
    heights = series - series.min(axis=1, keepdims=True)
    heights /= heights.max(axis=1, keepdims=True) + POWER_FLOOR
    bins = np.minimum((heights * n_bins).astype(int), n_bins - 1)
    row_starts = (np.arange(n_series)[:, None] * n_bins + bins) * n_bins
    information = np.empty((n_series, max_lag + 1))
    for lag in range(max_lag + 1):
        cells = row_starts[:, : n_samples - lag] + bins[:, lag:]
        counts = np.bincount(cells.ravel(), minlength=n_series * n_bins**2)
        joint = counts.reshape(n_series, n_bins, n_bins) / (n_samples - lag)
        apart = joint.sum(axis=1, keepdims=True) * joint.sum(axis=2, keepdims=True)
        ratio = np.divide(joint, apart, out=np.ones_like(joint), where=joint > 0)
        information[:, lag] = (joint * np.log(ratio)).sum(axis=(1, 2))
    return information


def first_minimum_delays(series: Array) -> Array:
    """For each series, the first minimum of auto mutual information, or 1 if there is none."""
    information = auto_mutual_information(series, min(MAX_DELAY, series.shape[1] // 4) + 1)
    before, here, after = information[:, :-2], information[:, 1:-1], information[:, 2:]
    return ((here < before) & (here <= after)).argmax(axis=1) + 1


def unfolding_dimensions(series: Array, delay: int) -> Array:
    """For each series, the first dimension with few false nearest neighbours, else the fewest."""
    most = max(1, min(MAX_DIMENSION, series.shape[1] // (2 * delay)))
    series = series - series.mean(axis=1, keepdims=True)
    series = (series / np.sqrt(series.var(axis=1, keepdims=True) + POWER_FLOOR)).astype(np.float32)
    n_points = series.shape[1] - most * delay
    probes = np.linspace(0, n_points - 1, min(PROBES, n_points)).astype(int)
    # Points close in time are near each other in any dimension, so they do not count.
    too_close = np.abs(probes[:, None] - np.arange(n_points)) <= min(delay, n_points // 4)
    distances = np.tile(np.where(too_close, np.inf, 0).astype(np.float32), (len(series), 1, 1))
    shares = np.ones((len(series), most))
    undecided = np.arange(len(series))
    for index in range(most):
        newest = series[undecided, index * delay :][:, :n_points]
        following = series[undecided, (index + 1) * delay :]
        distances += (newest[:, probes, None] - newest[:, None]) ** 2
        neighbours = distances.argmin(axis=2)
        near = np.take_along_axis(distances, neighbours[..., None], axis=2)[..., 0]
        added = (following[:, probes] - np.take_along_axis(following, neighbours, axis=1)) ** 2
        false = (added > FALSE_GROWTH**2 * near + 1e-10) | (near + added > FALSE_SPREAD**2)
        shares[undecided, index] = false.mean(axis=1)
        folded = shares[undecided, index] > FEW_FALSE
        undecided, distances = undecided[folded], distances[folded]
        if not folded.any():
            break
    return shares.argmin(axis=1) + 1

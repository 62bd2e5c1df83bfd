"""Smooth patterns over the motor cortex, in which any cap's electrodes can be expressed."""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np

from bci_server.core.electrodes import head_position
from bci_server.core.signal import Array
from bci_server.methods.features.riemann import triangle

GRID = (
    "F3", "F1", "Fz", "F2", "F4",
    "FC5", "FC3", "FC1", "FCz", "FC2", "FC4", "FC6",
    "T7", "C5", "C3", "C1", "Cz", "C2", "C4", "C6", "T8",
    "CP5", "CP3", "CP1", "CPz", "CP2", "CP4", "CP6",
    "P5", "P3", "P1", "Pz", "P2", "P4", "P6",
)  # fmt: skip
N_MODES = 24
SPACING = 0.2
"""From C3 to C1, in the units of `head_position`."""


def _positions(channels: Sequence[str]) -> Array:
    """A channel that is not one scalp site is put infinitely far away, in effect."""
    places = (None if "-" in name else head_position(name) for name in channels)
    return np.array([place or (1e3, 1e3) for place in places]) / SPACING


def distances(channels: Sequence[str], sites: Sequence[str] = GRID) -> Array:
    """(n_channels, n_sites), in steps of the 10-10 grid."""
    return np.linalg.norm(_positions(channels)[:, np.newaxis] - _positions(sites), axis=2)


def _closeness(channels: Sequence[str]) -> Array:
    return np.exp(-(distances(channels) ** 2) / 2)


@cache
def _modes() -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh(_closeness(GRID))
    values, vectors = values[-N_MODES:], vectors[:, -N_MODES:]
    # An eigenvector's sign is arbitrary, and the pretrained part needs it the same everywhere.
    return values, vectors * np.sign(np.cos(np.arange(len(GRID)) ** 2) @ vectors)


def mode_weights(channels: Sequence[str]) -> Array:
    """(N_MODES, n_channels): each mode at each electrode, by Nyström's extension."""
    return _mode_weights(tuple(channels))


@lru_cache(maxsize=64)
def _mode_weights(channels: tuple[str, ...]) -> Array:
    values, vectors = _modes()
    return (_closeness(channels) @ (vectors / np.sqrt(values))).T


@lru_cache(maxsize=64)
def coverage(channels: tuple[str, ...]) -> float:
    """How many independent patterns these electrodes see, as a share of what the grid sees."""

    def count(sites: Sequence[str]) -> float:
        weights = mode_weights(sites)
        powers = np.linalg.svdvals(weights - weights.mean(axis=1, keepdims=True)) ** 2
        return float(powers.sum() ** 2 / (powers @ powers + 1e-12))

    return min(1.0, count(channels) / count(GRID))


def mirror_signs() -> Array:
    """The sign that each entry of a triangle over modes takes when left and right are swapped."""
    positions, vectors = _positions(GRID), _modes()[1]
    opposite = np.linalg.norm(positions[:, np.newaxis] - positions * [-1, 1], axis=2).argmin(axis=1)
    parity = np.sign(np.sum(vectors * vectors[opposite], axis=0))
    return np.outer(parity, parity)[np.triu_indices(N_MODES)]


def leftward(features: Array) -> Array:
    """Triangles over modes, as they are over the right side of the head and negated over the left.

    Of the pattern that either hand makes, that is how the left hand's differs from the right's.
    """
    vectors, matrices = _modes()[1], _matrices(features)
    side = vectors.T @ (np.tanh(_positions(GRID)[:, :1]) * vectors)
    return triangle((side @ matrices + matrices @ side) / 2).ravel()


def score_spread(weights: Array, channels: Sequence[str]) -> float:
    """How widely these weights score plain noise, as unit-length features, on these electrodes."""
    modes = mode_weights(channels)
    modes = modes - modes.mean(axis=1, keepdims=True)
    seen = modes @ modes.T
    products = _matrices(weights) @ seen
    variance = np.sum(products * products.mT) / (np.trace(seen) ** 2 + np.sum(seen**2) + 1e-12)
    return float(np.sqrt(variance))


def eeg_spread(weights: Array, channels: Sequence[str]) -> float:
    """As `score_spread`, for real EEG, whose rhythms also wax and wane everywhere at once.

    The constants were fitted to 56 layouts of 7 people, and predict their spreads within 6%.
    """
    modes = mode_weights(channels)
    modes = modes - modes.mean(axis=1, keepdims=True)
    seen = modes @ modes.T
    damping = np.linalg.inv(np.eye(N_MODES) + seen / 2)
    seen = damping @ seen @ damping
    products = _matrices(weights) @ seen
    variance = np.sum(products * products.mT) + np.einsum("bii->", products) ** 2 / 2
    return float(np.sqrt(variance / (np.trace(seen) ** 2 + 6 * np.sum(seen**2) + 1e-12)))


def _matrices(triangles: Array) -> Array:
    rows_columns = np.triu_indices(N_MODES)
    entries = triangles.reshape(-1, len(rows_columns[0])) / triangle(np.ones((N_MODES, N_MODES)))
    matrices = np.empty((len(entries), N_MODES, N_MODES))
    matrices[:, *rows_columns] = matrices[:, *rows_columns[::-1]] = entries
    return matrices

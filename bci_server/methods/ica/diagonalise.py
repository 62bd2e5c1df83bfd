"""Joint diagonalisation by Jacobi rotations (Cardoso and Souloumiac 1996).

Rotations of disjoint pairs are applied in one product. pyRiemann applies them one by one, which is
too slow for 64 components.
"""

from collections.abc import Iterator

import numpy as np

from bci_server.core.signal import Array

SETTLED_ANGLE = 1e-4
"""Radians; far below the sampling error of any matrix estimated from EEG."""


def joint_diagonaliser(matrices: Array, most_sweeps: int) -> Array:
    """The orthogonal V that makes V @ M @ V.T most nearly diagonal for all symmetric M at once."""
    size = matrices.shape[1]
    result = np.eye(size)
    for _ in range(most_sweeps):
        largest_angle = 0.0
        for p, q in _disjoint_pairs(size):
            gaps, overlaps = matrices[:, p, p] - matrices[:, q, q], 2 * matrices[:, p, q]
            along, across = np.sum(gaps**2 - overlaps**2, axis=0), np.sum(gaps * overlaps, axis=0)
            angles = np.arctan2(2 * across, along) / 4
            rotation = np.eye(size)
            rotation[p, p] = rotation[q, q] = np.cos(angles)
            rotation[p, q], rotation[q, p] = np.sin(angles), -np.sin(angles)
            matrices = rotation @ matrices @ rotation.T
            result = rotation @ result
            largest_angle = max(largest_angle, np.abs(angles).max(initial=0))
        if largest_angle < SETTLED_ANGLE:
            break
    return result


def _disjoint_pairs(size: int) -> Iterator[tuple[Array, Array]]:
    """Rounds in which no index comes twice. Together they hold every pair once."""
    p, q = np.triu_indices(size, 1)
    for turn in range(size):
        playing = (p + q) % size == turn
        yield p[playing], q[playing]

"""JADE (Cardoso and Souloumiac 1993)."""

from dataclasses import dataclass

import numpy as np

from bci_server.core.signal import Array
from bci_server.methods.ica.base import Ica
from bci_server.methods.ica.components import end_to_end
from bci_server.methods.ica.diagonalise import joint_diagonaliser

_BLOCK = 2000


@dataclass(eq=False)
class Jade(Ica):
    """Remove artifacts with JADE, which jointly diagonalises fourth-order cumulant matrices."""

    def separate(self, white: Array) -> Array:
        return joint_diagonaliser(cumulant_matrices(end_to_end(white)), self.iterations)


def cumulant_matrices(white: Array) -> Array:
    """The n leading eigenmatrices of the cumulant tensor of n white signals.

    With independent sources the other n(n-1)/2 are zero, so leaving them out loses only noise.
    """
    size, n_samples = white.shape
    i, j = np.triu_indices(size)
    scale = np.where(i == j, 1, np.sqrt(2))
    moments = np.zeros((len(i), len(i)))
    for start in range(0, n_samples, _BLOCK):
        block = white[:, start : start + _BLOCK]
        products = block[i] * block[j] * scale[:, np.newaxis]
        moments += products @ products.T
    gaussian_moments = np.outer(i == j, i == j) + 2 * np.eye(len(i))
    values, vectors = np.linalg.eigh(moments / n_samples - gaussian_moments)
    leading = np.argsort(-np.abs(values))[:size]
    matrices = np.zeros((size, size, size))
    matrices[:, i, j] = matrices[:, j, i] = (vectors[:, leading] * values[leading]).T / scale
    return matrices

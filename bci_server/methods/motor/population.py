"""What other people's `scalp-tangent` features look like, kept by person so any can be left out."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cache

import numpy as np

from bci_server.core.classes import MOVES, REST
from bci_server.core.files import shipped_folder
from bci_server.core.signal import Array
from bci_server.methods.motor.scalp import mirror_signs

CLASSES = (REST, *MOVES)
MIRRORED = [CLASSES.index(name) for name in (REST, "right", "left", "feet", "fists")]
FILE_NAME = "motor-population.npz"
"""It never changes, so that a stored recipe with `motor-lda` gives the model that it gave."""


@dataclass(frozen=True)
class Moments:
    means: Array
    """(n_classes, n_features)"""
    covariance: Array
    """Within classes."""
    variance: float
    """The mean of the covariance's diagonal before any directions were dropped."""


def moments(x: Array, targets: Array, n_classes: int, thin: int = 1) -> Moments:
    """A class without examples gets a mean of zero, the centre of all features."""
    counts = np.maximum(1, np.bincount(targets, minlength=n_classes))
    means = (np.eye(n_classes)[targets] / counts).T @ x
    residual = x[::thin] - means[targets[::thin]]
    return Moments(means, residual.T @ residual / len(residual), float(np.mean(residual**2)))


@cache
def _stored() -> dict[str, Array]:
    with np.load(shipped_folder("models") / FILE_NAME) as arrays:
        return dict(arrays)


def people_in_population(leave_out: Collection[str]) -> list[str]:
    return [name for name in _stored()["people"].tolist() if name not in leave_out]


def population(leave_out: Collection[str]) -> Moments | None:
    """The average of the others and of their mirror images, with means in the order of CLASSES."""
    stored = _stored()
    others = ~np.isin(stored["people"], list(leave_out))
    if not others.any():
        return None
    means = stored["means"][others].astype(float).mean(axis=0)
    factors = np.concatenate(stored["factors"][others]).astype(float)
    signs = np.resize(mirror_signs(), means.shape[1])
    covariance = factors.T @ factors / others.sum() * (1 + np.outer(signs, signs)) / 2
    variance = float(stored["variances"][others].mean())
    return Moments((means + means[MIRRORED] * signs) / 2, covariance, variance)

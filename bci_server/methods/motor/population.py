"""What other people's `scalp-tangent` features look like, kept by person so any can be left out."""

import io
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from bci_server.core.classes import MOVES, REST
from bci_server.core.files import shipped_folder
from bci_server.core.signal import Array
from bci_server.methods.motor.scalp import mirror_signs

CLASSES = (REST, *MOVES)
MIRRORED = [CLASSES.index(name) for name in (REST, "right", "left", "feet", "fists")]
RANK = 64
"""Of each person's covariance. The classifier's ridge drowns the directions beyond."""
FILE_NAME = "motor-population.npz"


@dataclass(frozen=True)
class Moments:
    means: Array
    """(n_classes, n_features)"""
    covariance: Array
    """Within classes."""
    variance: float
    """The mean of the covariance's diagonal before any directions were dropped."""


def moments(x: Array, targets: Array, n_classes: int) -> Moments:
    """A class without examples gets a mean of zero, the centre of all features."""
    counts = np.maximum(1, np.bincount(targets, minlength=n_classes))
    means = (np.eye(n_classes)[targets] / counts).T @ x
    residual = x - means[targets]
    return Moments(means, residual.T @ residual / len(x), float(np.mean(residual**2)))


def population_bytes(people: Mapping[str, Moments]) -> bytes:
    factors = []
    for person in people.values():
        values, vectors = np.linalg.eigh(person.covariance)
        factors.append((vectors[:, -RANK:] * np.sqrt(values[-RANK:])).T)
    content = io.BytesIO()
    np.savez_compressed(
        content,
        people=np.array(list(people)),
        means=np.array([person.means for person in people.values()], dtype=np.float16),
        factors=np.array(factors, dtype=np.float16),
        variances=np.array([person.variance for person in people.values()]),
    )
    return content.getvalue()


@cache
def _stored() -> dict[str, Array]:
    with np.load(shipped_folder("models") / FILE_NAME) as arrays:
        return dict(arrays)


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

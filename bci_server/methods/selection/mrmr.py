"""Minimum redundancy, maximum relevance (Ding and Peng 2005)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from bci_server.core.signal import Array
from bci_server.methods.selection.base import FeatureSelection, quantiles
from bci_server.methods.step import parameter

_LEAST_REDUNDANCY = 1e-4
"""Keeps the quotient finite."""


@dataclass(eq=False)
class Mrmr(FeatureSelection):
    """Keep the features that say most about the class and least about each other."""

    form: Literal["mid", "miq"] = parameter("mid", "relevance minus redundancy, or divided by it")
    share: float = parameter(0.1, "the share of features to keep; one at least", gt=0, le=1)
    bins: int = parameter(4, "equally filled bins a feature is cut into", ge=2, le=16)

    def choose(self, x: Array, targets: Array) -> list[int]:
        binned = _one_hot((quantiles(x).T * self.bins).astype(int), self.bins)
        relevance = _information(binned, _one_hot(targets, targets.max() + 1))
        chosen = [int(relevance.argmax())]
        shared = np.zeros_like(relevance)
        while len(chosen) < round(self.share * len(relevance)):
            shared += _information(binned, binned[chosen[-1]])
            redundancy = shared / len(chosen)
            if self.form == "mid":
                merit = relevance - redundancy
            else:
                merit = relevance / np.maximum(redundancy, _LEAST_REDUNDANCY)
            merit[chosen] = -np.inf
            chosen.append(int(merit.argmax()))
        return chosen


def _one_hot(codes: Array, n_levels: int) -> Array:
    """(..., n_windows) to (..., n_levels, n_windows), so that a product counts coincidences."""
    matches = codes[..., np.newaxis, :] == np.arange(n_levels)[:, np.newaxis]
    return matches.astype(np.float32, order="C")


def _information(features: Array, other: Array) -> Array:
    """The mutual information, in nats, of each one-hot feature with one other variable."""
    n_features, n_levels, n_windows = features.shape
    counts = features.reshape(-1, n_windows) @ other.T
    joint = counts.reshape(n_features, n_levels, -1).astype(float) / n_windows
    independent = joint.sum(axis=1, keepdims=True) * joint.sum(axis=2, keepdims=True)
    ratio = np.divide(joint, independent, out=np.ones_like(joint), where=joint > 0)
    return np.sum(joint * np.log(ratio), axis=(1, 2))

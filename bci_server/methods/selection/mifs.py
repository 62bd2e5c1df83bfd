"""Greedy selection by the joint mutual information of the chosen features with the label.

A joint histogram gives each window its own cell after a few features, and then nothing seems to add
information. So ranks are made normal and entropies come from covariances: a Gaussian copula.
"""

from dataclasses import dataclass

import numpy as np

from bci_server.core.errors import BciError
from bci_server.core.signal import Array
from bci_server.methods.selection.base import FeatureSelection, quantiles
from bci_server.methods.step import parameter

_RIDGE = 1e-3
"""Keeps the entropy of a copied feature finite."""


@dataclass(eq=False)
class Mifs(FeatureSelection):
    """Add the feature that most raises the joint information about the class, until none does."""

    keep: int = parameter(30, "the most features to keep", ge=1)
    min_gain: float = parameter(1e-5, "stop when the gain beyond luck is under this, in nats")
    shrinkage: float | None = parameter(
        None,
        "for few windows: classes share one covariance, shrunk this far towards its diagonal",
        ge=0,
        le=1,
    )

    def choose(self, x: Array, targets: Array) -> list[int]:
        from scipy.special import ndtri

        counts = np.bincount(targets)
        if counts.min() < 2:
            raise BciError("MIFS needs two windows of every class; add more recordings.")
        if self.shrinkage is not None:
            return self._choose_with_shared_covariance(x / x.std(axis=0), targets, self.shrinkage)
        normal = ndtri(quantiles(x))
        overall = _ConditionalEntropy(normal)
        by_class = [_ConditionalEntropy(normal[targets == target]) for target in range(len(counts))]
        chosen: list[int] = []
        self.gains_: list[float] = []
        while len(chosen) < min(self.keep, normal.shape[1], counts.min() - 1):
            within = np.average([part.nats() for part in by_class], axis=0, weights=counts)
            gains = overall.nats() - within
            gains[chosen] = -np.inf
            best = int(gains.argmax())
            if chosen and gains[best] - _luck(len(chosen), len(gains), counts) < self.min_gain:
                break
            chosen.append(best)
            self.gains_.append(float(gains[best]))
            for part in (overall, *by_class):
                part.condition_on(best)
        return chosen

    def _choose_with_shared_covariance(
        self, x: Array, targets: Array, shrinkage: float
    ) -> list[int]:
        """Far fewer values to estimate, so a weak feature is not lost among lucky ones."""
        means = np.stack([x[targets == target].mean(axis=0) for target in np.unique(targets)])
        residuals = x - means[targets]
        diagonal = shrinkage * np.sum(residuals**2, axis=0) + _RIDGE * len(x)
        spread = np.sqrt(1 - shrinkage) * residuals
        between = np.sqrt(np.bincount(targets))[:, np.newaxis] * (means - x.mean(axis=0))
        within = _Unexplained(spread, diagonal)
        overall = _Unexplained(np.vstack([spread, between]), diagonal)
        chosen: list[int] = []
        self.gains_ = []
        while len(chosen) < min(self.keep, x.shape[1]):
            gains = np.log(overall.scatter / within.scatter) / 2
            gains[chosen] = -np.inf
            best = int(gains.argmax())
            if chosen and gains[best] < self.min_gain:
                break
            chosen.append(best)
            self.gains_.append(float(gains[best]))
            for part in (overall, within):
                part.condition_on(best)
        return chosen


class _Unexplained:
    """Each column's scatter given the chosen ones, by a growing Cholesky factor."""

    def __init__(self, rows: Array, diagonal: Array) -> None:
        self._rows, self._diagonal = rows, diagonal
        self.scatter = np.sum(rows**2, axis=0) + diagonal
        self._factor = np.empty((0, rows.shape[1]))

    def condition_on(self, column: int) -> None:
        shared = self._rows[:, column] @ self._rows - self._factor[:, column] @ self._factor
        shared[column] += self._diagonal[column]
        row = shared / np.sqrt(self.scatter[column])
        self.scatter = np.maximum(self.scatter - row**2, self._diagonal)
        self._factor = np.vstack([self._factor, row])


class _ConditionalEntropy(_Unexplained):
    def __init__(self, x: Array) -> None:
        super().__init__(x - x.mean(axis=0), np.full(x.shape[1], _RIDGE * len(x)))

    def nats(self) -> Array:
        """Each column's Gaussian entropy: up to a constant, without the bias of a small sample."""
        from scipy.special import digamma

        freedom = len(self._rows) - 1 - len(self._factor)
        return (np.log(self.scatter) - digamma(freedom / 2)) / 2


def _luck(n_chosen: int, n_features: int, counts: Array) -> float:
    """About what the best remaining feature would gain if none said anything about the class."""
    from scipy.special import chdtri

    # A class has its own mean and variance for the new feature, and a slope on each chosen one.
    freedom = (len(counts) - 1) * (n_chosen + 2)
    best_by_chance = chdtri(freedom, 0.5 / (n_features - n_chosen))
    return float(max(0, best_by_chance - freedom) / (2 * counts.sum()))

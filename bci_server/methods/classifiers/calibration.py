"""Probabilities for methods that only give scores."""

import copy
from dataclasses import dataclass

import numpy as np

from bci_server.core.signal import Array
from bci_server.methods.classifiers.base import WeightedClassifier, softmax

FOLDS = 3


def folds_in_time(targets: Array) -> Array:
    """A fold for each window: every class is cut into consecutive parts.

    Neighbouring windows overlap, so the cuts fall where the label changes. Only a class that
    comes in a single stretch is cut inside it.
    """
    stretches = np.cumsum(np.diff(targets, prepend=targets[0]) != 0)
    folds = np.empty(len(targets), dtype=int)
    for target in np.unique(targets):
        members = targets == target
        _, units = np.unique(stretches[members], return_inverse=True)
        if units[-1] == 0:
            units = np.arange(len(units))
        folds[members] = units * FOLDS // (units[-1] + 1)
    return folds


def best_sharpness(scores: Array, targets: Array, weights: Array) -> float:
    """The positive factor on the scores whose softmax has the least log loss."""
    from scipy.optimize import minimize_scalar
    from scipy.special import log_softmax

    # Platt's softened targets: a few windows that part perfectly do not prove certainty.
    n_classes = scores.shape[1]
    counts = np.bincount(targets)[targets, None]
    wanted = (np.eye(n_classes)[targets] * counts + 1) / (counts + n_classes)

    def loss(log_sharpness: float) -> float:
        log_probabilities = log_softmax(np.exp(log_sharpness) * scores, axis=1)
        return -float(weights @ (wanted * log_probabilities).sum(axis=1))

    return float(np.exp(minimize_scalar(loss, bounds=(-7, 7), method="bounded").x))


@dataclass(eq=False)
class CalibratedClassifier(WeightedClassifier):
    """One factor for all classes and no offset, so the best score stays the most probable."""

    def solve(self, x: Array, targets: Array) -> None:
        """Fit whatever `scores` needs."""
        raise NotImplementedError

    def learn(self, x: Array, targets: Array) -> None:
        self.sharpness_ = self._held_out_sharpness(x, targets)
        self.solve(x, targets)

    def transform(self, x: Array) -> Array:
        return softmax(self.sharpness_ * self.scores(x))

    def _held_out_sharpness(self, x: Array, targets: Array) -> float:
        if np.bincount(targets).min() < 2:
            return 1.0
        folds = folds_in_time(targets)
        scores = np.empty((len(x), len(self.classes_)))
        for fold in np.unique(folds):
            held_out = folds == fold
            model = copy.copy(self)
            model.solve(x[~held_out], targets[~held_out])
            scores[held_out] = model.scores(x[held_out])
        return best_sharpness(scores, targets, self.window_weights(targets))

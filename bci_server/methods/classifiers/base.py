"""What the classifiers share: scaling, class weights, and scores turned into probabilities."""

from dataclasses import dataclass

import numpy as np

from bci_server.core.signal import Array
from bci_server.methods.step import Classifier, parameter


def mean_and_scale(x: Array) -> tuple[Array, Array]:
    """What standardises each feature. A constant one keeps its scale, so that it stays at 0."""
    mean, spread = x.mean(axis=0, dtype=float), x.std(axis=0, dtype=float)
    return mean, np.where(spread > 1e-10 * np.abs(mean) + 1e-20, spread, 1.0)


def row_products(x: Array, matrix: Array) -> Array:
    """`x @ matrix` row by row, because one product's rounding depends on the batch's size."""
    rows = np.ascontiguousarray(x, dtype=float)[:, None, :]
    return (rows @ np.ascontiguousarray(matrix))[:, 0]


def softmax(scores: Array) -> Array:
    odds = np.exp(scores - scores.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)


def score_per_class(scores: Array) -> Array:
    """For two classes scikit-learn keeps one column, the second's lead. Give each its own."""
    return scores if scores.shape[-1] > 1 else np.concatenate([-scores, scores], axis=-1) / 2


@dataclass(eq=False)
class WeightedClassifier(Classifier):
    balanced: bool = parameter(True, "Weight the classes equally, however many windows each has")

    def priors(self, targets: Array) -> Array:
        counts = np.bincount(targets)
        return np.full(len(counts), 1 / len(counts)) if self.balanced else counts / len(targets)

    def window_weights(self, targets: Array) -> Array:
        """Weights with a mean of 1 that give each class its prior."""
        return (self.priors(targets) / np.bincount(targets))[targets] * len(targets)

    def scores(self, x: Array) -> Array:
        """Shaped (n_windows, n_classes). The largest is the method's decision."""
        raise NotImplementedError

    def transform(self, x: Array) -> Array:
        return softmax(self.scores(x))


@dataclass(eq=False)
class LinearClassifier(WeightedClassifier):
    """Has one linear score a class."""

    def keep(self, weights: Array, offsets: Array, mean: Array, scale: Array) -> None:
        """End fitting with weights, (n_features, n_classes), for `(x - mean) / scale`."""
        self.weights_ = np.ascontiguousarray(weights / scale[:, None])
        self.offsets_ = offsets - mean @ self.weights_

    def scores(self, x: Array) -> Array:
        return row_products(x, self.weights_) + self.offsets_

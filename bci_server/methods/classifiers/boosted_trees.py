from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bci_server.core.errors import BciError, name_list
from bci_server.core.signal import Array
from bci_server.methods.classifiers.base import WeightedClassifier, mean_and_scale, score_per_class
from bci_server.methods.features.batches import in_blocks
from bci_server.methods.step import parameter

FAR = 1e30
"""Within single precision, in which scikit-learn's trees compare."""


@dataclass(eq=False)
class BoostedTrees(WeightedClassifier):
    """Gradient-boosted decision trees on log loss."""

    trees: int = parameter(200, "Rounds of boosting", ge=1, le=5000)
    depth: int = parameter(4, "Splits from a tree's root to its leaves", ge=1, le=10)
    rate: float = parameter(0.1, "The share of each tree's correction that is taken", gt=0, le=1)
    leaf: int = parameter(80, "The fewest windows in a leaf, but at most a fifth of all", ge=1)
    features: float | None = parameter(
        None, "The share of the features tried at each split; else their square root", gt=0, le=1
    )
    sample: int = parameter(4000, "Windows drawn for each tree, at most", ge=10)
    weights: Mapping[str, float] | None = parameter(
        None, "If balanced, the weight of each class that is not to have 1"
    )
    seed: int = parameter(0, "For drawing windows and features", ge=0, lt=2**32)

    any_montage: ClassVar[bool] = True

    def priors(self, targets: Array) -> Array:
        if not (self.balanced and self.weights):
            return super().priors(targets)
        names = [str(name) for name in self.classes_]
        if self.weights.keys() - set(names) or min(self.weights.values()) <= 0:
            raise BciError(
                "boosted-trees.weights does not fit the classes; give numbers above 0 for some of "
                f"{name_list(names)}."
            )
        weights = np.array([self.weights.get(name, 1.0) for name in names])
        return weights / weights.sum()

    def estimator(self, n_windows: int) -> Any:
        from sklearn.ensemble import GradientBoostingClassifier

        drawn = min(self.sample, n_windows)
        return GradientBoostingClassifier(
            n_estimators=self.trees,
            max_depth=self.depth,
            learning_rate=self.rate,
            min_samples_leaf=max(1, min(self.leaf, drawn // 5)),
            max_features=self.features or "sqrt",
            subsample=drawn / n_windows,
            init="zero",
            random_state=self.seed,
        )

    def learn(self, x: Array, targets: Array) -> None:
        # Trees need no scaling, but scikit-learn's take values within 1e-7 for equal.
        self.mean_, self.scale_ = mean_and_scale(x)
        model = self.estimator(len(x))
        model.fit(self._standardised(x), targets, sample_weight=self.window_weights(targets))
        trees = [member.tree_ for member in model.estimators_.T.ravel()]
        sizes = [tree.node_count for tree in trees]
        roots = np.cumsum([0, *sizes[:-1]])
        children = np.vstack([np.column_stack([t.children_left, t.children_right]) for t in trees])
        is_leaf = children[:, :1] < 0
        # A leaf leads to itself, so that every tree can be walked to the same depth.
        own = np.arange(len(children))[:, None]
        self.children_ = np.where(is_leaf, own, children + np.repeat(roots, sizes)[:, None])
        self.roots_ = roots.reshape(-1, self.trees)
        self.feature_ = np.concatenate([tree.feature for tree in trees]).clip(0)
        self.threshold_ = np.concatenate([tree.threshold for tree in trees])
        self.value_ = self.rate * np.concatenate([tree.value.ravel() for tree in trees])

    def scores(self, x: Array) -> Array:
        return score_per_class(in_blocks(self._walk, x, cost=self.roots_.size))

    def _walk(self, x: Array) -> Array:
        x, rows = self._standardised(x), np.arange(len(x))[:, None, None]
        nodes = np.broadcast_to(self.roots_, (len(x), *self.roots_.shape))
        for _ in range(self.depth):
            right = x[rows, self.feature_[nodes]] > self.threshold_[nodes]
            nodes = self.children_[nodes, right.astype(int)]
        return np.ascontiguousarray(self.value_[nodes]).sum(axis=2)

    def _standardised(self, x: Array) -> Array:
        return ((x - self.mean_) / self.scale_).clip(-FAR, FAR).astype(np.float32)

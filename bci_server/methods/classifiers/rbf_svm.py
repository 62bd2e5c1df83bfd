from dataclasses import dataclass
from typing import Literal

import numpy as np

from bci_server.core.signal import Array
from bci_server.methods.classifiers.base import mean_and_scale, row_products, score_per_class
from bci_server.methods.classifiers.calibration import CalibratedClassifier
from bci_server.methods.features.batches import in_blocks
from bci_server.methods.step import parameter

WHOLE_KERNEL_WINDOWS = 5000
"""Up to here (200 MB) one matrix product makes the kernel, far sooner than libsvm would."""


@dataclass(eq=False)
class RbfSvm(CalibratedClassifier):
    """A support vector machine with a Gaussian kernel, each class against the rest."""

    c: float = parameter(1.0, "The cost of a window inside the margin", gt=0)
    gamma: float | None = parameter(
        None, "In exp(-gamma |a - b|²), on standardised features; unset: 1 / features", gt=0
    )
    scaling: Literal["each", "common"] = parameter(
        "each", "Standardise each feature, or keep the proportions of features of one kind"
    )

    def solve(self, x: Array, targets: Array) -> None:
        from sklearn.metrics.pairwise import rbf_kernel
        from sklearn.svm import SVC

        self.mean_, self.scale_ = mean_and_scale(x)
        if self.scaling == "common":
            self.scale_ = np.full_like(self.scale_, np.sqrt(x.var(axis=0).mean()) or 1.0)
        self.gamma_ = self.gamma or 1 / x.shape[1]
        x = (x - self.mean_) / self.scale_
        if len(x) <= WHOLE_KERNEL_WINDOWS:
            model, inputs = SVC(C=self.c, kernel="precomputed"), rbf_kernel(x, gamma=self.gamma_)
        else:
            model, inputs = SVC(C=self.c, gamma=self.gamma_), x
        positives = [1] if len(self.classes_) == 2 else range(len(self.classes_))
        weights, offsets = np.zeros((len(x), len(positives))), np.zeros(len(positives))
        for column, target in enumerate(positives):
            model.fit(inputs, targets == target, sample_weight=self.window_weights(targets))
            weights[model.support_, column] = model.dual_coef_[0]
            offsets[column] = model.intercept_[0]
        supports = weights.any(axis=1)
        self.supports_ = np.ascontiguousarray(x[supports].T)
        self.support_norms_ = (self.supports_**2).sum(axis=0)
        self.weights_, self.offsets_ = score_per_class(weights[supports]), score_per_class(offsets)

    def scores(self, x: Array) -> Array:
        return in_blocks(self._margins, x, len(self.weights_))

    def _margins(self, x: Array) -> Array:
        x = (x - self.mean_) / self.scale_
        norms = (x**2).sum(axis=1, keepdims=True) + self.support_norms_
        distances = np.maximum(norms - 2 * row_products(x, self.supports_), 0)
        return row_products(np.exp(-self.gamma_ * distances), self.weights_) + self.offsets_

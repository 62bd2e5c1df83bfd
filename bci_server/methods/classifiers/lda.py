from dataclasses import dataclass

import numpy as np

from bci_server.core.signal import Array
from bci_server.methods.classifiers.base import LinearClassifier, mean_and_scale
from bci_server.methods.classifiers.gaussian import ShrunkCovariance
from bci_server.methods.step import parameter


@dataclass(eq=False)
class Lda(LinearClassifier):
    """Linear discriminant analysis: Gaussian classes that share one covariance."""

    shrinkage: float | None = parameter(
        None, "Share of the identity in the covariance; unset: Ledoit-Wolf", ge=0, le=1
    )

    def learn(self, x: Array, targets: Array) -> None:
        mean, scale = mean_and_scale(x)
        x = (x - mean) / scale
        centres = np.stack([x[targets == index].mean(axis=0) for index in np.unique(targets)])
        x -= centres[targets]
        x *= np.sqrt(self.window_weights(targets))[:, None]
        weights = ShrunkCovariance.of(x, self.shrinkage).solve(centres.T)
        offsets = self._log_priors(targets) - (centres.T * weights).sum(axis=0) / 2
        self.keep(weights, offsets, mean, scale)

    def _log_priors(self, targets: Array) -> Array:
        return np.log(self.priors(targets))


@dataclass(eq=False)
class LinearGaussian(Lda):
    """The nearest class mean by Mahalanobis distance, with a pooled covariance."""

    def _log_priors(self, targets: Array) -> Array:
        return np.zeros(len(self.classes_))

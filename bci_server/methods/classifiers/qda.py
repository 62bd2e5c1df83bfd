from dataclasses import dataclass

import numpy as np

from bci_server.core.signal import Array
from bci_server.methods.classifiers.base import WeightedClassifier, mean_and_scale, row_products
from bci_server.methods.classifiers.gaussian import ShrunkCovariance
from bci_server.methods.features.batches import in_blocks
from bci_server.methods.step import parameter


@dataclass(eq=False)
class Qda(WeightedClassifier):
    """Quadratic discriminant analysis: Gaussian classes, each with its own covariance."""

    shrinkage: float | None = parameter(
        None, "Share of the identity in each covariance; unset: Ledoit-Wolf", ge=0, le=1
    )

    def learn(self, x: Array, targets: Array) -> None:
        _, self.scale_ = mean_and_scale(x)
        members = [x[targets == index] / self.scale_ for index in np.unique(targets)]
        self.centres_ = np.stack([rows.mean(axis=0) for rows in members])
        spreads = [
            ShrunkCovariance.of(rows - centre, self.shrinkage)
            for rows, centre in zip(members, self.centres_, strict=True)
        ]
        self.axes_ = [spread.axes for spread in spreads]
        self.variances_ = [spread.variances for spread in spreads]
        self.elsewhere_ = np.array([spread.elsewhere for spread in spreads])
        log_determinants = np.array([spread.log_determinant() for spread in spreads])
        self.offsets_ = np.log(self.priors(targets)) - log_determinants / 2

    def scores(self, x: Array) -> Array:
        return self.offsets_ - in_blocks(self._squared_distances, x) / 2

    def _squared_distances(self, x: Array) -> Array:
        x = x / self.scale_
        distances = np.empty((len(x), len(self.centres_)))
        for index, axes in enumerate(self.axes_):
            residuals = x - self.centres_[index]
            along = row_products(residuals, axes) ** 2
            distances[:, index] = (along / self.variances_[index]).sum(axis=1)
            if axes.shape[1] < len(axes):
                outside = (residuals**2).sum(axis=1) - along.sum(axis=1)
                distances[:, index] += np.maximum(outside, 0) / self.elsewhere_[index]
        return distances

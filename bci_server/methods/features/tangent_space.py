from dataclasses import dataclass
from typing import Self

import numpy as np

from bci_server.core.signal import Array
from bci_server.methods.features import riemann
from bci_server.methods.features.batches import evenly_spread, flattened, in_blocks
from bci_server.methods.features.spectrum import Band, band_covariances
from bci_server.methods.step import Step, parameter

MEAN_WINDOWS = 500
"""Training windows overlap, so more than this would add time but hardly move the mean."""
MEAN_TOLERANCE = 1e-3
"""A Riemannian distance. Windows of EEG lie thousands of times farther from their mean."""


@dataclass(eq=False)
class TangentSpace(Step):
    """Channel covariances, projected to the tangent space at their Riemannian mean."""

    bands: tuple[Band, ...] = parameter(
        (), "[low, high] in Hz, a covariance each; empty: the window as it is"
    )
    shrinkage: float = parameter(0.01, "Share of the identity in each covariance", ge=0, le=1)

    def covariances(self, x: Array) -> Array:
        """Shrunk, and shaped (n_windows, n_bands, n_channels, n_channels)."""
        if self.bands:
            matrices = band_covariances(x, self.bands, self.input_signal.rate)
        else:
            matrices = riemann.covariances(x)[:, None]
        return riemann.shrink(matrices, self.shrinkage)

    def fit(self, x: Array, y: Array | None = None) -> Self:
        x = evenly_spread(x, MEAN_WINDOWS)
        by_band = in_blocks(self.covariances, x, self._cost(x)).swapaxes(0, 1)
        means = np.stack(
            [riemann.riemannian_mean(matrices, MEAN_TOLERANCE) for matrices in by_band]
        )
        self.whiteners_ = riemann.invsqrtm(means)
        return self

    def transform(self, x: Array) -> Array:
        return in_blocks(self._project, x, self._cost(x))

    def _project(self, x: Array) -> Array:
        return flattened(riemann.tangent_vectors(self.covariances(x), self.whiteners_))

    def _cost(self, x: Array) -> int:
        return max(1, len(self.bands)) * x.shape[1] ** 2

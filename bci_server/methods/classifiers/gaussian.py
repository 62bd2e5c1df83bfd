"""A shrunk covariance kept as its principal axes, so thousands of features stay cheap."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bci_server.core.signal import Array

LEAST_SHRINKAGE = 1e-9
LEAST_VARIANCE = 1e-6
"""Of standardised features, for a class whose windows are all alike."""


def principal_axes(rows: Array) -> tuple[Array, Array]:
    """The eigenvalues of `rows.T @ rows` that are not zero, and their eigenvectors as columns."""
    is_wide = rows.shape[1] > len(rows)
    values, vectors = np.linalg.eigh(rows @ rows.T if is_wide else rows.T @ rows)
    present = values > 1e-12 * max(values[-1], LEAST_VARIANCE)
    values, vectors = values[present], vectors[:, present]
    return values, np.ascontiguousarray(rows.T @ vectors / np.sqrt(values) if is_wide else vectors)


def ledoit_wolf_shrinkage(residuals: Array, variances: Array) -> float:
    """From the covariance's eigenvalues, without the matrix that scikit-learn would build."""
    n_windows, n_features = residuals.shape
    squared_norm = (variances**2).sum()
    error = (np.mean((residuals**2).sum(axis=1) ** 2) - squared_norm) / n_windows
    distance = squared_norm - variances.sum() ** 2 / n_features
    return float(np.clip(error / distance, 0, 1)) if distance > 0 else 0.0


@dataclass(frozen=True)
class ShrunkCovariance:
    axes: Array
    """(n_features, n_axes), orthonormal."""
    variances: Array
    """Along each axis."""
    elsewhere: float
    """The variance in every other direction."""

    @classmethod
    def of(cls, residuals: Array, shrinkage: float | None) -> Self:
        values, axes = principal_axes(residuals)
        variances = values / len(residuals)
        if shrinkage is None:
            shrinkage = ledoit_wolf_shrinkage(residuals, variances)
        level = max(float(variances.sum()) / residuals.shape[1], LEAST_VARIANCE)
        elsewhere = max(shrinkage, LEAST_SHRINKAGE) * level
        return cls(axes, (1 - shrinkage) * variances + elsewhere, elsewhere)

    def solve(self, columns: Array) -> Array:
        along = self.axes.T @ columns
        outside = columns - self.axes @ along
        return self.axes @ (along / self.variances[:, None]) + outside / self.elsewhere

    def log_determinant(self) -> float:
        n_features, n_axes = self.axes.shape
        return float(np.log(self.variances).sum() + (n_features - n_axes) * np.log(self.elsewhere))

"""Symmetric positive definite matrices. Functions take stacks shaped (..., n, n)."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from bci_server.core.signal import Array
from bci_server.methods.features.batches import POWER_FLOOR, blocks, centred

SMALLEST_EIGENVALUE = 1e-14
"""As a share of the largest. Anything smaller is rounding error, and may be negative."""


def covariances(x: Array) -> Array:
    """From (..., n_channels, n_samples), dividing by n_samples."""
    x = centred(x)
    return x @ x.mT / x.shape[-1]


def shrink(matrices: Array, amount: float) -> Array:
    """Move towards the identity of the same trace. Even a zero matrix comes out invertible."""
    level = np.trace(matrices, axis1=-2, axis2=-1)[..., None] / matrices.shape[-1]
    shrunk = (1 - amount) * matrices
    diagonal = np.einsum("...ii->...i", shrunk)
    diagonal += max(amount, 1e-10) * level + POWER_FLOOR
    return shrunk


def _on_eigenvalues(function: Callable[[Array], Array], matrices: Array) -> Array:
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values)[..., None, :]) @ vectors.mT


def _positive(values: Array) -> Array:
    return np.maximum(values, SMALLEST_EIGENVALUE * values[..., -1:] + np.finfo(float).tiny)


def sqrtm(matrices: Array) -> Array:
    return _on_eigenvalues(lambda values: np.sqrt(_positive(values)), matrices)


def invsqrtm(matrices: Array) -> Array:
    return _on_eigenvalues(lambda values: _positive(values) ** -0.5, matrices)


def logm(matrices: Array) -> Array:
    return _on_eigenvalues(lambda values: np.log(_positive(values)), matrices)


def expm(matrices: Array) -> Array:
    return _on_eigenvalues(np.exp, matrices)


def riemannian_mean(matrices: Array, tolerance: float = 1e-5, max_steps: int = 50) -> Array:
    """The affine-invariant mean of (n_matrices, n, n), by gradient descent."""
    whitener = invsqrtm(matrices.mean(axis=0))
    step, previous = 1.0, None
    for _ in range(max_steps):
        totals = [logm(whitener @ part @ whitener.T).sum(axis=0) for part in blocks(matrices)]
        pull = np.sum(totals, axis=0) / len(matrices)
        # Full steps overshoot, so take Barzilai and Borwein's. The curvature is at least 1.
        if previous is not None:
            curvature = np.vdot(previous, previous - pull) / (step * np.vdot(previous, previous))
            step = 1 / np.clip(curvature, 1, 50)
        # Left unsymmetric, the whitener carries its axes along, so pulls can be compared.
        whitener, previous = expm(-step * pull / 2) @ whitener, pull
        if np.linalg.norm(pull) < tolerance:
            break
    root = np.linalg.inv(whitener)
    return root @ root.T


@lru_cache(maxsize=16)
def _triangle_layout(n: int) -> tuple[Array, Array]:
    rows, columns = np.triu_indices(n)
    return rows * n + columns, np.where(rows == columns, 1, np.sqrt(2))


def triangle(matrices: Array) -> Array:
    """The upper triangle by rows, off-diagonal entries times √2 to keep the matrix's norm."""
    n = matrices.shape[-1]
    positions, weights = _triangle_layout(n)
    return matrices.reshape(*matrices.shape[:-2], n * n).take(positions, axis=-1) * weights


def unit_triangle(matrices: Array) -> Array:
    """The triangle of each matrix divided by its Frobenius norm. A zero matrix stays zero."""
    vectors = triangle(matrices)
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), POWER_FLOOR)


def tangent_vectors(matrices: Array, whitener: Array) -> Array:
    """Coordinates in the tangent space at the matrix whose `invsqrtm` is `whitener`."""
    return triangle(logm(whitener @ matrices @ whitener))

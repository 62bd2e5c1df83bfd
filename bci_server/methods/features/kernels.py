"""Kernels in two stages, so that rows are prepared once however often they are compared.

`compare(left @ right.mT)` is the kernel matrix, where `left, right = factors(rows)`.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bci_server.core.signal import Array


@dataclass(frozen=True)
class Rbf:
    sigma: float

    search_type: ClassVar[type] = np.float32
    """Values lie within 0 and 1, so single precision is enough to choose rows."""

    def factors(self, rows: Array, dtype: type = float) -> tuple[Array, Array]:
        """Their product is -|a - b|² / (2 sigma²)."""
        columns = (rows.mT - rows.mT.mean(axis=-1, keepdims=True)) / self.sigma
        halves = -0.5 * (columns**2).sum(axis=-2, keepdims=True)
        ones = np.ones_like(halves)
        left: Array = np.concatenate([columns, halves, ones], axis=-2, dtype=dtype)
        right: Array = np.concatenate([columns, ones, halves], axis=-2, dtype=dtype)
        return left.mT, right.mT

    def compare(self, products: Array) -> Array:
        """Works in place. The lower limit avoids denormal numbers, which are slow."""
        return np.exp(products.clip(-60, 0, out=products), out=products)


@dataclass(frozen=True)
class Polynomial:
    degree: int
    offset: float

    search_type: ClassVar[type] = float

    def factors(self, rows: Array, dtype: type = float) -> tuple[Array, Array]:
        rows = np.ascontiguousarray(rows, dtype=dtype)
        return rows, rows

    def compare(self, products: Array) -> Array:
        """Works in place."""
        products += self.offset
        products **= self.degree
        return products


Kernel = Rbf | Polynomial


def kernel_matrices(kernel: Kernel, rows: Array) -> Array:
    """From (..., n_rows, width) to (..., n_rows, n_rows)."""
    left, right = kernel.factors(rows)
    return kernel.compare(left @ right.mT)

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bci_server.core.signal import Array
from bci_server.methods.features.batches import in_blocks, require_samples
from bci_server.methods.features.kernels import Kernel, Polynomial, Rbf, kernel_matrices
from bci_server.methods.features.kmeans import kmeans_centres, nearest_rows
from bci_server.methods.features.renyi import renyi_rows
from bci_server.methods.features.riemann import unit_triangle
from bci_server.methods.step import Step, parameter


@dataclass(eq=False)
class KernelMatrix(Step):
    """The kernel matrix of a few rows of the window (inter) or of each channel's lags (intra)."""

    mode: Literal["inter", "intra"] = parameter("intra", "Between channels, or within each")
    kernel: Literal["rbf", "polynomial"] = parameter("rbf", "How two rows are compared")
    rows: Literal["kmeans", "nearest", "renyi"] = parameter(
        "renyi", "k-means centres, the rows nearest to them, or rows of high Rényi entropy"
    )
    size: int | None = parameter(
        None, "Rows chosen (M); unset: 23, or 17 for RBF intra by k-means or nearest", ge=2, le=200
    )
    order: int | None = parameter(
        None, "Lags of a channel (p), for intra; unset: 5 for RBF, 12 for polynomial", ge=1, le=100
    )
    sigma: float | None = parameter(
        None, "RBF width in microvolts; unset: 150 for intra, 500 for inter", ge=1e-6
    )
    degree: int = parameter(1, "The polynomial's degree (d)", ge=1, le=8)
    offset: float = parameter(0.01, "The polynomial's constant (c)", ge=0)
    iterations: int = parameter(10, "Most k-means steps, or swaps tried a row", ge=1, le=1000)

    learns: ClassVar[bool] = False

    def transform(self, x: Array) -> Array:
        n_windows, n_channels, n_samples = x.shape
        size, order = self._size, self._order
        needed = 2 * size if self.rows == "renyi" else size
        if self.mode == "inter":
            require_samples(x, needed, f"a kernel matrix of size {size}")
            return in_blocks(lambda part: self._vectors(part.mT), x, size * n_samples)
        require_samples(x, needed + order - 1, f"a kernel matrix of size {size} and order {order}")
        cost = max(order * n_samples, 4 * size**2 if self.rows == "renyi" else size * n_samples)
        vectors = in_blocks(
            lambda channels: self._vectors(sliding_window_view(channels, order, axis=-1)),
            x.reshape(-1, n_samples),
            cost,
        )
        return vectors.reshape(n_windows, n_channels * vectors.shape[1])

    def chosen_rows(self, rows: Array) -> Array:
        """From (n_sets, n_rows, width) to (n_sets, size, width), in a fixed order."""
        sets = np.arange(len(rows))[:, None]
        if self.rows == "renyi":
            chosen = rows[sets, renyi_rows(rows, self._kernel, self._size, self.iterations)]
        else:
            chosen = kmeans_centres(rows, self._size, self.iterations)
            if self.rows == "nearest":
                chosen = rows[sets, nearest_rows(rows, chosen)]
        chosen = np.ascontiguousarray(chosen)
        if self.mode == "intra":
            rank = chosen.sum(axis=2)
        else:
            # Under an average reference every row sums to zero, so the sum would not order them.
            rank = np.linalg.norm(chosen - chosen.mean(axis=1, keepdims=True), axis=2)
        return chosen[sets, rank.argsort(axis=1, kind="stable")]

    def _vectors(self, rows: Array) -> Array:
        return unit_triangle(kernel_matrices(self._kernel, self.chosen_rows(rows)))

    @property
    def _kernel(self) -> Kernel:
        if self.kernel == "polynomial":
            return Polynomial(self.degree, self.offset)
        return Rbf(self.sigma or (150 if self.mode == "intra" else 500))

    @property
    def _size(self) -> int:
        is_smaller = (self.mode, self.kernel) == ("intra", "rbf") and self.rows != "renyi"
        return self.size or (17 if is_smaller else 23)

    @property
    def _order(self) -> int:
        return self.order or (5 if self.kernel == "rbf" else 12)

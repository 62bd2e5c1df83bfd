"""k-means on many small sets of rows at once. Rows are shaped (n_sets, n_rows, width)."""

import numpy as np

from bci_server.core.signal import Array


def kmeans_centres(rows: Array, size: int, iterations: int) -> Array:
    """Lloyd's algorithm from a farthest-first start, which needs no random numbers."""
    columns, mean = _prepared(rows)
    width = rows.shape[2]
    # BLAS is nearly twice as quick when a row fills whole vector registers.
    padded = np.zeros((*rows.shape[:2], (width + 9) // 8 * 8), dtype=np.float32)
    padded[..., : width + 2] = columns.mT
    centres = _farthest_first(columns, size)
    for _ in range(iterations):
        distances = _distances(centres, columns)
        # A minimum down whole rows is many times quicker than argmin over a few centres.
        nearest = distances == distances.min(axis=1, keepdims=True)
        totals = nearest.astype(np.float32) @ padded
        sums, counts = totals[..., :width], totals[..., width : width + 1]
        moved = np.where(counts > 0, sums / np.maximum(counts, 1), centres)
        # A set that has settled stays as it is, so waiting for the others changes nothing.
        if np.array_equal(moved, centres):
            break
        centres = moved
    return centres + mean


def nearest_rows(rows: Array, centres: Array) -> Array:
    """For each centre, the index of the row nearest to it."""
    columns, mean = _prepared(rows)
    return _distances((centres - mean).astype(np.float32), columns).argmin(axis=2)


def _prepared(rows: Array) -> tuple[Array, Array]:
    """A column [row, 1, |row|²] for each row, centred so that single precision is enough."""
    mean = rows.mT.mean(axis=2, keepdims=True)
    columns = np.ones((len(rows), rows.shape[2] + 2, rows.shape[1]), dtype=np.float32)
    columns[:, :-2] = rows.mT - mean
    columns[:, -1] = (columns[:, :-2] ** 2).sum(axis=1)
    return columns, mean.mT


def _distances(centres: Array, columns: Array) -> Array:
    """Squared, and shaped (n_sets, n_centres, n_rows)."""
    left = np.ones((*centres.shape[:2], columns.shape[1]), dtype=np.float32)
    left[..., :-2] = -2 * centres
    left[..., -2] = (centres**2).sum(axis=2)
    return left @ columns


def _farthest_first(columns: Array, size: int) -> Array:
    sets = np.arange(len(columns))
    centres = np.zeros((len(columns), size, columns.shape[1] - 2), dtype=np.float32)
    gaps = columns[:, -1].copy()
    for index in range(1, size):
        centres[:, index] = columns[sets, :-2, gaps.argmax(axis=1)]
        np.minimum(gaps, _distances(centres[:, index : index + 1], columns)[:, 0], out=gaps)
    return centres

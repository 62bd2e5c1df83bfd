"""Choose rows by random swaps that raise the quadratic Rényi entropy of their kernel matrix."""

from functools import lru_cache

import numpy as np

from bci_server.core.signal import Array
from bci_server.methods.features.kernels import Kernel


@lru_cache(maxsize=16)
def swap_plan(n_rows: int, size: int, rounds: int) -> tuple[Array, Array]:
    """A shuffle of the rows, whose first `size` start as chosen, and the places each round offers.

    Every window gets the same plan. RandomState is the generator that numpy keeps the same from
    version to version, so a saved model goes on seeing the features that it was trained on.
    """
    offered = size + np.arange(rounds * size).reshape(rounds, size) % (n_rows - size)
    return np.random.RandomState(0).permutation(n_rows), offered


def renyi_rows(rows: Array, kernel: Kernel, size: int, rounds: int) -> Array:
    """Indices, (n_sets, size), into rows, (n_sets, n_rows, width), with n_rows >= 2 * size.

    A round offers one other row in exchange for each chosen row in turn.
    """
    n_sets, n_rows, _ = rows.shape
    left, right = (
        np.ascontiguousarray(factor).reshape(n_sets * n_rows, factor.shape[2])
        for factor in kernel.factors(rows, kernel.search_type)
    )
    shuffle, offered = swap_plan(n_rows, size, rounds)
    first_rows = np.arange(n_sets)[:, None] * n_rows
    order = first_rows + shuffle
    chosen = order[:, :size]
    for places in offered:
        candidates = order[:, places]
        both = np.concatenate([chosen, candidates], axis=1)
        columns = np.ascontiguousarray(right.take(both, axis=0).mT)
        swapped = _kept_swaps(kernel.compare(left.take(both, axis=0) @ columns))
        order[:, places] = np.where(swapped, chosen, candidates)
        chosen = np.where(swapped, candidates, chosen)
    return chosen - first_rows


def _kept_swaps(values: Array) -> Array:
    """Which of a round's swaps lower the kernel matrix's sum, when tried one after another.

    `values` is the kernel matrix of the chosen rows followed by the candidates.
    """
    size = values.shape[-1] // 2
    changes = values[:, size:] - values[:, :size]
    against_chosen, against_candidates = changes[..., :size], changes[..., size:]
    coupling = against_candidates - against_chosen
    # Half the change in the sum if swap i is the only one; an earlier swap j adds coupling[i, j].
    alone = against_chosen @ np.ones((size, 1), dtype=values.dtype)
    alone += coupling.diagonal(axis1=1, axis2=2)[..., None] / 2
    coupling *= np.tri(size, k=-1, dtype=values.dtype)
    kept = alone < 0
    # Each pass settles at least one more swap, and a few passes usually settle them all.
    for _ in range(size):
        previous, kept = kept, coupling @ kept.astype(values.dtype) < -alone
        if (kept == previous).all():
            break
    return kept[..., 0]

"""Handling a batch of windows, of any size, in bounded memory."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bci_server.core.errors import BciError
from bci_server.core.signal import Array

BLOCK_VALUES = 2**18
"""The size of a block's largest temporary array: 2 MB stays in the processor's cache."""

POWER_FLOOR = 1e-12
"""In µV², far below any amplifier's noise. It keeps logs and ratios finite on flat channels."""


def blocks(x: Array, cost: int = 0) -> Iterator[Array]:
    """Consecutive parts of `x` as doubles. `cost` is the values an item needs, if it grows."""
    size = max(1, BLOCK_VALUES // max(1, cost, math.prod(x.shape[1:])))
    for start in range(0, max(1, len(x)), size):
        yield np.ascontiguousarray(x[start : start + size], dtype=float)


def in_blocks(function: Callable[[Array], Array], x: Array, cost: int = 0) -> Array:
    """`function(x)`, for a function that treats each item on the first axis by itself."""
    parts = map(function, blocks(x, cost))
    first = next(parts)
    if len(first) == len(x):
        return first
    result = np.empty((len(x), *first.shape[1:]))
    result[: len(first)] = first
    done = len(first)
    for part in parts:
        result[done : done + len(part)] = part
        done += len(part)
    return result


def evenly_spread(x: Array, most: int) -> Array:
    return x if len(x) <= most else x[np.linspace(0, len(x) - 1, most).astype(int)]


def flattened(x: Array) -> Array:
    """One row a window. Unlike `reshape(len(x), -1)`, this accepts an empty batch."""
    return x.reshape(len(x), math.prod(x.shape[1:]))


def centred(x: Array) -> Array:
    """Without its mean over time. Taking off the first sample first leaves a flat channel at 0."""
    shifted = x - x[..., :1]
    shifted -= shifted.mean(axis=-1, keepdims=True)
    return shifted


def lagged(x: Array, order: int) -> Array:
    """Shaped (..., order, n_samples - order + 1): each column is `order` consecutive samples."""
    return np.ascontiguousarray(sliding_window_view(x, x.shape[-1] - order + 1, axis=-1))


def require_samples(x: Array, needed: int, cause: str) -> None:
    if x.shape[-1] < needed:
        raise BciError(
            f"Windows of {x.shape[-1]} samples are too short for {cause}; "
            f"use windows of at least {needed} samples or ask for less."
        )

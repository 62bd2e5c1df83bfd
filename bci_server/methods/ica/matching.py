"""Finding the components of one decomposition in another, by their scalp patterns."""

from collections.abc import Mapping, Sequence

import numpy as np

from bci_server.core.signal import Array

LEAST_SIMILARITY = 0.85
FEWEST_TO_CORRELATE = 6
"""On fewer channels, unrelated patterns often correlate well."""


def matched_components(
    reference: Mapping[str, Sequence[float]],
    numbers: Sequence[int],
    patterns: Array,
    channels: Sequence[str],
) -> dict[int, int]:
    """For each of these numbers in the reference, its row of `patterns`, if one is similar.

    No row is given twice.
    """
    from scipy.optimize import linear_sum_assignment

    shared = [column for column, name in enumerate(channels) if name in reference]
    if not (shared and numbers):
        return {}
    wanted = np.array([reference[channels[column]] for column in shared]).T[list(numbers)]
    similarity = _similarity(wanted, patterns[:, shared])
    similarity[similarity < LEAST_SIMILARITY] = 0
    pairs = zip(*linear_sum_assignment(similarity, maximize=True), strict=True)
    return {numbers[own]: int(row) for own, row in pairs if similarity[own, row]}


def _similarity(first: Array, second: Array) -> Array:
    cosine = np.abs(_unit(first) @ _unit(second).T)
    if first.shape[1] < FEWEST_TO_CORRELATE:
        return cosine
    # A common reference adds one level to every channel, which makes any two cosines high.
    first, second = (rows - rows.mean(axis=1, keepdims=True) for rows in (first, second))
    return np.minimum(cosine, np.abs(_unit(first) @ _unit(second).T))


def _unit(rows: Array) -> Array:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-30)

"""Finding the components of one decomposition in another, by their scalp patterns."""

from collections.abc import Mapping, Sequence

import numpy as np

from bci_server.core.signal import Array

LEAST_SIMILARITY = 0.9


def matched_components(
    reference: Mapping[str, Sequence[float]],
    numbers: Sequence[int],
    patterns: Array,
    channels: Sequence[str],
) -> dict[int, int]:
    """For each of these numbers in the reference, its row of `patterns`, if one is similar.

    Similarity is the absolute cosine over the shared channels. No row is given twice.
    """
    from scipy.optimize import linear_sum_assignment

    shared = [column for column, name in enumerate(channels) if name in reference]
    if not (shared and numbers):
        return {}
    wanted = np.array([reference[channels[column]] for column in shared]).T[list(numbers)]
    similarity = np.abs(_unit(wanted) @ _unit(patterns[:, shared]).T)
    similarity[similarity < LEAST_SIMILARITY] = 0
    pairs = zip(*linear_sum_assignment(similarity, maximize=True), strict=True)
    return {numbers[own]: int(row) for own, row in pairs if similarity[own, row]}


def _unit(rows: Array) -> Array:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-30)

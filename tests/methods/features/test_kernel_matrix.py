from functools import partial

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.cluster import KMeans
from sklearn.metrics import pairwise_distances_argmin
from sklearn.metrics.pairwise import polynomial_kernel, rbf_kernel

from bci_server.methods.features.kernel_matrix import KernelMatrix
from bci_server.methods.features.kernels import Polynomial, Rbf
from bci_server.methods.features.kmeans import kmeans_centres, nearest_rows
from bci_server.methods.features.renyi import renyi_rows, swap_plan

X = np.random.default_rng(0).normal(0, 30, (1, 3, 200)).cumsum(axis=-1)
ROWS = sliding_window_view(X[0], 5, axis=-1)


def test_kmeans_takes_the_same_steps_as_scikit_learn():
    starts, centres = kmeans_centres(ROWS, 6, 0), kmeans_centres(ROWS, 6, 10)
    for rows, start, ours in zip(ROWS, starts, centres, strict=True):
        reference = KMeans(6, init=start, max_iter=10, tol=0).fit(rows.copy())
        np.testing.assert_allclose(ours, reference.cluster_centers_, atol=0.01)


def test_kmeans_fits_nearly_as_well_as_scikit_learn_run_to_the_end():
    gaps = ROWS[:, :, None] - kmeans_centres(ROWS, 17, 10)[:, None]
    reference = sum(KMeans(17, random_state=0).fit(rows.copy()).inertia_ for rows in ROWS)
    assert (gaps**2).sum(axis=3).min(axis=2).sum() < 1.15 * reference


def test_nearest_rows_agree_with_scikit_learn():
    centres = kmeans_centres(ROWS, 6, 10)
    expected = [pairwise_distances_argmin(*pair) for pair in zip(centres, ROWS, strict=True)]
    np.testing.assert_array_equal(nearest_rows(ROWS, centres), expected)


@pytest.mark.parametrize(
    ("kernel", "reference"),
    [
        (Rbf(150), partial(rbf_kernel, gamma=0.5 / 150**2)),
        (Polynomial(1, 0.01), partial(polynomial_kernel, degree=1, gamma=1, coef0=0.01)),
        (Polynomial(2, 1), partial(polynomial_kernel, degree=2, gamma=1, coef0=1)),
    ],
)
def test_renyi_rows_are_those_of_trying_one_swap_at_a_time(kernel, reference):
    sets, size, rounds = ROWS[:, :60], 8, 12
    shuffle, offered = swap_plan(60, size, rounds)
    for rows, ours in zip(sets, renyi_rows(sets, kernel, size, rounds), strict=True):
        matrix, order = reference(rows), shuffle

        def entropy(order, matrix=matrix):
            return -np.log(matrix[np.ix_(order[:size], order[:size])].mean())

        for places in offered:
            for slot, place in enumerate(places):
                tried = order.copy()
                tried[[slot, place]] = order[[place, slot]]
                order = max(order, tried, key=entropy)
        assert entropy(order) > entropy(shuffle)
        np.testing.assert_array_equal(ours, order[:size])


@pytest.mark.parametrize("rows", ["kmeans", "nearest", "renyi"])
@pytest.mark.parametrize("kernel", ["rbf", "polynomial"])
@pytest.mark.parametrize("mode", ["inter", "intra"])
def test_each_variant_is_the_kernel_of_its_rows_with_the_study_values(mode, kernel, rows):
    step = KernelMatrix(mode, kernel, rows)
    size = 17 if (mode, kernel) == ("intra", "rbf") and rows != "renyi" else 23
    lags = sliding_window_view(X[0], 5 if kernel == "rbf" else 12, axis=-1)
    sets, sigma = (lags, 150) if mode == "intra" else (X.mT, 500)
    expected = []
    for available, chosen in zip(sets, step.chosen_rows(sets), strict=True):
        are_real_rows = (chosen[:, None] == available).all(axis=2).any(axis=1).all()
        assert are_real_rows == (rows != "kmeans")
        if kernel == "rbf":
            matrix = rbf_kernel(chosen, gamma=0.5 / sigma**2)
        else:
            matrix = polynomial_kernel(chosen, degree=1, gamma=1, coef0=0.01)
        matrix *= np.where(np.eye(size), 1, np.sqrt(2)) / np.linalg.norm(matrix)
        expected.extend(matrix[np.triu_indices(size)])
    np.testing.assert_allclose(step.transform(X)[0], expected, atol=1e-12)


@pytest.mark.parametrize("mode", ["inter", "intra"])
def test_the_order_of_chosen_rows_does_not_depend_on_where_they_were(mode):
    step = KernelMatrix(mode, rows="nearest", size=6)
    np.testing.assert_array_equal(step.chosen_rows(ROWS), step.chosen_rows(ROWS[:, ::-1]))

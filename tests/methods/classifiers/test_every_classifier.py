"""What every classifier promises."""

import numpy as np
import pytest
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from bci_server.methods.classifiers import STEPS
from bci_server.methods.registry import step_class


@pytest.fixture(params=[name for name in STEPS if step_class(name).takes == "features"])
def classifier(request):
    return step_class(request.param)(**({"epochs": 100} if request.param == "mlp" else {}))


def blobs(counts, n_features=4, distance=6):
    y = np.repeat(np.arange(len(counts)), counts)
    x = np.random.default_rng(0).normal(size=(len(y), n_features))
    return x + distance * (np.arange(n_features) % len(counts) == y[:, None]), y


@pytest.mark.parametrize("counts", [(30, 30), (30, 30, 30)])
def test_learns_named_classes_on_any_scale_in_a_pipeline(classifier, counts):
    x, y = blobs(counts)
    names = np.array(["rest", "left", "feet"])[y]
    pipeline = make_pipeline(FunctionTransformer(), classifier)
    assert cross_val_score(pipeline, x * [1e-6, 1, 1e6, 1] + 100, names, cv=2).mean() > 0.95


def test_a_window_gives_the_same_probabilities_in_any_batch(classifier):
    x, y = blobs((20, 20, 20), n_features=37, distance=0.5)
    x.flags.writeable = False
    together = classifier.fit(x, y).predict_proba(x)
    np.testing.assert_allclose(together.sum(axis=1), 1)
    np.testing.assert_array_equal([classifier.transform(row[None])[0] for row in x], together)
    np.testing.assert_array_equal(classifier.fit(x, y).transform(np.asfortranarray(x)), together)
    assert classifier.transform(x[:0]).shape == (0, 3)


def test_copes_with_far_more_features_than_windows(classifier):
    x, y = blobs((30, 30), n_features=6000, distance=1)
    assert classifier.fit(x[::2], y[::2]).score(x[1::2], y[1::2]) > 0.9


@pytest.mark.parametrize("counts", [(10, 10), (2, 2), (1, 5)])
def test_stays_finite_on_degenerate_features(classifier, counts):
    x, y = blobs(counts)
    repeated = np.column_stack([x[:, 0], x[:, 0], np.full(len(x), 0.1), y]).astype(np.float32)
    for training in (repeated, np.zeros_like(x)):
        probabilities = classifier.fit(training, y).transform(np.vstack([training, x * 1e9]))
        np.testing.assert_allclose(probabilities.sum(axis=1), 1)


def test_a_common_class_is_not_favoured(classifier):
    x, y = blobs((400, 100), n_features=2, distance=1)
    test_x, test_y = blobs((1000, 1000), n_features=2, distance=1)
    assert classifier.fit(x, y).predict(test_x).mean() == pytest.approx(test_y.mean(), abs=0.08)

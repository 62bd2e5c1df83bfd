import numpy as np
import pytest

from bci_server.core.errors import BciError
from bci_server.methods.classifiers.boosted_trees import BoostedTrees


@pytest.mark.parametrize("n_classes", [2, 4])
def test_gives_the_probabilities_of_scikit_learn(n_classes):
    rng = np.random.default_rng(0)
    x, unseen = rng.normal(size=(2, 600, 6))
    y = (np.abs(x[:, 0] * x[:, 1]) * 4).astype(int).clip(0, n_classes - 1)
    ours = BoostedTrees(trees=15, leaf=5, sample=300).fit(x, y)
    mean, scale = x.mean(axis=0), x.std(axis=0)
    theirs = ours.estimator(len(x)).fit((x - mean) / scale, y, ours.window_weights(y))
    expected = theirs.predict_proba((unseen - mean) / scale)
    assert expected.std(axis=0).min() > 0.01
    np.testing.assert_allclose(ours.transform(unseen), expected, atol=1e-12)


def test_weights_set_the_odds_where_the_features_say_nothing():
    x, y = np.zeros((100, 1)), np.repeat(["a", "b"], [20, 80])
    trees = BoostedTrees(trees=80, weights={"b": 0.25}).fit(x, y)
    assert trees.transform(x[:1])[0] == pytest.approx([0.8, 0.2], abs=0.01)
    with pytest.raises(BciError, match="does not fit the classes"):
        BoostedTrees(weights={"c": 2}).fit(x, y)

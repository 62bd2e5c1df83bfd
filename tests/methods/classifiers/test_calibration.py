import numpy as np
import pytest
from scipy.special import softmax

from bci_server.methods.classifiers.calibration import best_sharpness, folds_in_time
from bci_server.methods.registry import step_class


def test_folds_keep_each_trial_whole_and_hold_every_class():
    targets = np.repeat([0, 1, 0, 2] * 4, 7)
    folds = folds_in_time(targets)
    assert (np.ptp(folds.reshape(-1, 7), axis=1) == 0).all()
    for target in range(3):
        assert set(folds[targets == target]) == {0, 1, 2}
        assert (np.diff(folds[targets == target]) >= 0).all()


def test_a_class_in_one_stretch_is_cut_into_consecutive_parts():
    assert folds_in_time(np.repeat([1, 0], [6, 3])).tolist() == [0, 0, 1, 1, 2, 2, 0, 1, 2]


def test_recovers_a_known_sharpness():
    rng = np.random.default_rng(0)
    scores = rng.normal(size=(5000, 3))
    targets = rng.multinomial(1, softmax(2.5 * scores, axis=1)).argmax(axis=1)
    assert best_sharpness(scores, targets, np.ones(5000)) == pytest.approx(2.5, rel=0.05)


@pytest.mark.parametrize("name", ["least-squares", "linear-svm", "rbf-svm"])
def test_near_copies_within_trials_earn_no_confidence(name):
    rng = np.random.default_rng(0)
    x = np.repeat(rng.normal(size=(60, 80)), 5, axis=0) + rng.normal(0, 0.05, (300, 80))
    y = np.repeat(np.arange(60) % 2, 5)
    classifier = step_class(name)().fit(x, y)
    assert classifier.score(x, y) > 0.95
    assert classifier.transform(rng.normal(size=(200, 80))).max(axis=1).mean() < 0.7

import numpy as np
import pytest
from scipy.stats import binom
from sklearn import metrics
from statsmodels.stats.proportion import proportion_confint

from bci_server.training.scores import (
    bits_per_trial,
    classification_scores,
    paired_p_value,
    trial_scores,
)


@pytest.mark.parametrize("n_classes", [2, 3, 5])
def test_scores_agree_with_scikit_learn(n_classes):
    rng, classes = np.random.default_rng(n_classes), list("abcde"[:n_classes])
    truth = rng.choice(classes, 200, p=rng.dirichlet([4] * n_classes))
    answer = np.where(rng.random(200) < 0.5, truth, rng.choice([*classes, "rejected"], 200))
    scores = classification_scores(zip(truth.tolist(), answer.tolist(), strict=True))

    table = metrics.confusion_matrix(truth, answer, labels=[*classes, "rejected"])
    assert scores["confusion"]["counts"] == table[:-1].tolist()
    yes_no = metrics.multilabel_confusion_matrix(truth, answer, labels=classes)
    recall = metrics.recall_score(truth, answer, labels=classes, average="macro")
    expected = {
        "accuracy": metrics.accuracy_score(truth, answer),
        "chance": max(np.mean(truth == name) for name in classes),
        "balanced_accuracy": recall,
        "kappa": metrics.cohen_kappa_score(truth, answer),
        "sensitivity": recall,
        "specificity": np.mean(yes_no[:, 0, 0] / yes_no[:, 0].sum(axis=1)),
        "yes_no_accuracy": np.trace(yes_no.sum(axis=0)) / yes_no.sum(),
    }
    assert {name: scores[name] for name in expected} == pytest.approx(expected)


def test_a_seizure_is_the_one_positive_class():
    pairs = [("seizure", "seizure")] * 6 + [("seizure", "background")] * 4
    pairs += [("background", "background")] * 81 + [("background", "seizure")] * 9
    scores = classification_scores(pairs)
    assert (scores["sensitivity"], scores["specificity"]) == pytest.approx((0.6, 0.9))
    assert scores["geometric_mean"] == pytest.approx((0.87 * 0.6 * 0.9) ** (1 / 3))


def test_always_saying_no_to_four_classes_scores_three_quarters():
    scores = classification_scores([(name, "rejected") for name in "abcd"])
    assert (scores["accuracy"], scores["kappa"]) == (0, 0)
    assert scores["yes_no_accuracy"] == scores["yes_no_chance"] == 0.75


@pytest.mark.parametrize("right", [0, 7, 14, 20])
def test_the_interval_and_p_value_are_exact(right):
    pairs = [(name, name if i < right else "rejected") for i, name in enumerate("ab" * 10)]
    scores = trial_scores(pairs)
    assert scores["interval"] == pytest.approx(proportion_confint(right, 20, method="beta"))
    assert scores["p_value"] == pytest.approx(binom.sf(right - 1, 20, 0.5))
    assert trial_scores(pairs * 5, 20)["interval"] == scores["interval"]


@pytest.mark.parametrize(
    ("accuracy", "n_classes", "bits"),
    [(1, 2, 1), (1, 4, 2), (0.9, 2, 0.531), (0.8, 4, 0.961), (0.25, 4, 0), (0.1, 2, 0)],
)
def test_information_transfer(accuracy, n_classes, bits):
    assert bits_per_trial(accuracy, n_classes) == pytest.approx(bits, abs=1e-3)


def test_wilcoxon_gives_the_share_of_sign_patterns_as_extreme():
    gains = [0.01, 0.02, 0.03, 0.04, 0.05, 0.06]
    assert paired_p_value(gains, [0] * 6) == paired_p_value([0] * 6, gains) == 2 / 64
    assert paired_p_value([-0.01, *gains[1:]], [0] * 6) == 4 / 64
    assert paired_p_value([*gains, 0.1 + 0.2], [0] * 6 + [0.3]) == 2 / 64
    assert paired_p_value(gains, gains) == 1

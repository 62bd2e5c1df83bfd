import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.special import softmax
from scipy.stats import multivariate_normal, zscore
from sklearn.covariance import ledoit_wolf
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier
from sklearn.svm import SVC, LinearSVC

from bci_server.methods.classifiers import rbf_svm
from bci_server.methods.classifiers.lda import Lda, LinearGaussian
from bci_server.methods.classifiers.least_squares import LeastSquares
from bci_server.methods.classifiers.linear_svm import LinearSvm
from bci_server.methods.classifiers.logistic import Logistic
from bci_server.methods.classifiers.mlp import Mlp
from bci_server.methods.classifiers.qda import Qda
from bci_server.methods.classifiers.rbf_svm import RbfSvm


def overlapping(n_classes=3, n_features=5):
    """Training features, their labels, and new features. Class 0 is twice as common."""
    rng = np.random.default_rng(0)
    y = np.arange(60) % (n_classes + 1) % n_classes
    x = rng.normal(size=(60, n_features)) + np.eye(n_features)[y] * 2
    x = x @ rng.normal(size=(n_features, n_features))
    return zscore(x), y, zscore(x) + rng.normal(0, 0.2, x.shape)


@pytest.mark.parametrize(("n_features", "shrinkage"), [(5, 0), (5, 0.3), (90, 0.3)])
@pytest.mark.parametrize("balanced", [True, False])
def test_lda_agrees_with_scikit_learn(n_features, shrinkage, balanced):
    x, y, new = overlapping(3, n_features)
    priors = np.full(3, 1 / 3) if balanced else None
    reference = LinearDiscriminantAnalysis("lsqr", shrinkage, priors).fit(x, y)
    ours = Lda(balanced, shrinkage).fit(x, y)
    np.testing.assert_allclose(ours.transform(new), reference.predict_proba(new), atol=1e-5)


@pytest.mark.parametrize("n_features", [5, 90])
def test_qda_is_bayes_rule_on_ledoit_wolf_gaussians(n_features):
    x, y, new = overlapping(3, n_features)
    classes = [x[y == label] for label in range(3)]
    expected = [
        multivariate_normal(rows.mean(0), ledoit_wolf(rows)[0]).logpdf(new) + np.log(len(rows))
        for rows in classes
    ]
    ours = Qda(balanced=False).fit(x, y)
    np.testing.assert_allclose(ours.transform(new), softmax(expected, axis=0).T, rtol=1e-6)


def test_linear_gaussian_picks_the_nearest_mean_by_mahalanobis_distance():
    x, y, new = overlapping()
    means = np.array([x[y == label].mean(axis=0) for label in range(3)])
    distances = cdist(new, means, "mahalanobis", VI=np.linalg.inv(np.cov((x - means[y]).T)))
    ours = LinearGaussian(balanced=False, shrinkage=0).fit(x, y)
    np.testing.assert_array_equal(ours.predict(new), distances.argmin(axis=1))


@pytest.mark.parametrize("n_features", [5, 200])
def test_least_squares_is_the_pseudo_inverse_solution(n_features):
    x, y, new = overlapping(3, n_features)
    signs = np.where(y[:, None] == np.arange(3), 1, -1)
    expected = new @ np.linalg.pinv(x, rcond=1e-10) @ signs + signs.mean(axis=0)
    ours = LeastSquares(balanced=False, ridge=0).fit(x, y)
    np.testing.assert_allclose(ours.scores(new), expected, atol=1e-4)
    np.testing.assert_array_equal(ours.predict(new), expected.argmax(axis=1))


@pytest.mark.parametrize("n_classes", [2, 3])
def test_logistic_agrees_with_scikit_learn(n_classes):
    x, y, new = overlapping(n_classes)
    penalty = {"alpha": 2} if "alpha" in LogisticRegression().get_params() else {"C": 0.5}
    expected = LogisticRegression(**penalty, class_weight="balanced").fit(x, y).predict_proba(new)
    ours = Logistic(c=0.5).fit(x * 7 + 3, y)
    np.testing.assert_allclose(ours.transform(new * 7 + 3), expected, atol=1e-6)
    expected = LogisticRegression().fit(x * 7, y).predict_proba(new * 7)
    ours = Logistic(balanced=False, standardise=False).fit(x * 7, y)
    np.testing.assert_allclose(ours.transform(new * 7), expected, atol=1e-6)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_linear_svm_decides_as_scikit_learn_does(n_classes):
    x, y, new = overlapping(n_classes)
    ours = LinearSvm(balanced=False, c=0.1).fit(x, y)
    np.testing.assert_array_equal(ours.predict(new), LinearSVC(C=0.1).fit(x, y).predict(new))


@pytest.mark.parametrize("whole_kernel_windows", [0, 5000])
def test_rbf_svm_has_the_margins_of_scikit_learn(whole_kernel_windows, monkeypatch):
    monkeypatch.setattr(rbf_svm, "WHOLE_KERNEL_WINDOWS", whole_kernel_windows)
    x, y, new = overlapping(2)
    reference, ours = SVC(class_weight="balanced").fit(x, y), rbf_svm.RbfSvm().fit(x, y)
    margins = np.diff(ours.scores(new))[:, 0]
    np.testing.assert_allclose(margins, reference.decision_function(new), atol=0.005)
    np.testing.assert_array_equal(ours.predict(new), reference.predict(new))
    x, y, new = overlapping(3)
    expected = [SVC(C=2, gamma=0.1).fit(x, y == i).decision_function(new) for i in range(3)]
    ours = rbf_svm.RbfSvm(balanced=False, c=2, gamma=0.1).fit(x, y)
    np.testing.assert_allclose(ours.scores(new).T, expected, atol=0.005)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_mlp_answers_only_when_exactly_one_scikit_learn_network_says_yes():
    x, y, _ = overlapping()
    new = np.random.default_rng(1).normal(size=(300, 5))
    network = MLPClassifier((6,), "logistic", solver="sgd", alpha=0, random_state=0).set_params(
        learning_rate_init=0.3, momentum=0.2, nesterovs_momentum=False, n_iter_no_change=200
    )
    expected = np.array([network.fit(x, y == i).predict_proba(new)[:, 1] for i in range(3)]).T
    ours = Mlp(epochs=200, balanced=False).fit(x, y)
    np.testing.assert_allclose(ours.network_outputs(new), expected, atol=1e-6)
    yeses = (expected > 0.5).sum(axis=1)
    assert {0, 1, 2} <= set(yeses)
    np.testing.assert_array_equal(ours.transform(new[yeses != 1]), 1 / 3)
    np.testing.assert_array_equal(ours.predict(new)[yeses == 1], expected[yeses == 1].argmax(1))
    np.testing.assert_array_equal(ours.set_params(reject=False).predict(new), expected.argmax(1))


def test_rbf_svm_with_a_common_scale_is_scikit_learns_on_centred_features():
    y = np.arange(60) % 2
    x = (np.random.default_rng(0).normal(size=(60, 3)) + y[:, None]) * [1, 5, 0.2] + [0, 9, 3]
    ours = RbfSvm(scaling="common").fit(x, y).scores(x)
    centred = x - x.mean(axis=0)
    expected = SVC(gamma="scale").fit(centred, y).decision_function(centred)
    np.testing.assert_allclose(ours[:, 1] - ours[:, 0], expected, atol=1e-3)

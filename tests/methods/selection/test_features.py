import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.feature_selection import f_classif
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import mutual_info_score
from sklearn.pipeline import make_pipeline

from bci_server.core.errors import BciError
from bci_server.methods.registry import step_class

Mifs, Mrmr = step_class("mifs"), step_class("mrmr")


def features(n_windows, n_features, shifts, n_classes=2):
    """Noise, of which the first columns move with the class."""
    y = np.arange(n_windows) % n_classes
    x = np.random.default_rng(0).normal(size=(n_windows, n_features))
    x[:, : len(shifts)] += np.outer(y, shifts)
    return x, y


def test_mifs_gains_add_up_to_the_joint_information_of_scipy():
    x, y = features(3000, 6, [0.6, 0.5, 0.4], n_classes=3)
    x[:, 1] += 0.5 * x[:, 0]
    step = Mifs(keep=3).fit(np.exp(x), y)
    normal = stats.norm.ppf((stats.rankdata(x[:, :3], axis=0) - 0.5) / len(x))

    def entropy(rows):
        return stats.multivariate_normal(cov=np.cov(rows.T)).entropy()

    joint = entropy(normal) - np.mean([entropy(normal[y == label]) for label in range(3)])
    assert sorted(step.chosen_) == [0, 1, 2]
    assert sum(step.gains_) == pytest.approx(joint, abs=0.005)


def test_mifs_skips_a_copy_and_finds_a_feature_that_only_helps_jointly():
    x, y = features(400, 30, [2])
    x[:, 0] += 2 * x[:, 7]
    x[:, 1] = x[:, 0]
    assert Mifs(keep=2).fit(x, y).chosen_.tolist() == [0, 7]


def test_mifs_neither_saturates_nor_runs_on_into_noise():
    x, y = features(400, 200, [1.5] * 8)
    chosen = Mifs().fit(x, y).chosen_
    assert set(chosen[:8]) == set(range(8))
    assert len(chosen) <= 11
    assert len(Mifs(min_gain=1).fit(x, y).chosen_) == 1
    assert len(Mifs(min_gain=-1).fit(x, y).chosen_) == 30


def test_mifs_with_a_shared_covariance_runs_from_wilks_lambda_to_the_f_score():
    x, y = features(60, 20, [1, 0.8, 0.6])
    x[:, 1] += x[:, 0]
    by_f_score = np.argsort(-f_classif(x, y)[0])[:8]
    np.testing.assert_array_equal(Mifs(keep=8, shrinkage=1).fit(x, y).chosen_, by_f_score)

    step = Mifs(keep=4, shrinkage=0).fit(x, y)
    kept = x[:, step.chosen_]
    within = np.mean([np.cov(kept[y == label].T, bias=True) for label in (0, 1)], axis=0)
    wilks = np.linalg.det(within) / np.linalg.det(np.cov(kept.T, bias=True))
    assert sum(step.gains_) == pytest.approx(-np.log(wilks) / 2, abs=0.005)


def test_mifs_stops_before_a_small_class_runs_out_of_windows():
    x, y = features(8, 50, [1])
    step = Mifs(min_gain=-100).fit(x, y)
    assert len(step.chosen_) == 3
    assert np.isfinite(step.gains_).all()


@pytest.mark.parametrize(("form", "merit"), [("mid", np.subtract), ("miq", np.divide)])
def test_mrmr_agrees_with_a_plain_version_on_scikit_learn(form, merit):
    x, y = features(240, 12, [1, 0.8, 0.6, 0.4], n_classes=3)
    x[:, 4:8] = x[:, :4] + 0.5 * x[:, 4:8]
    bins = [pd.qcut(column, 4, labels=False) for column in x.T]
    relevance = [mutual_info_score(column, y) for column in bins]
    chosen = [int(np.argmax(relevance))]
    while len(chosen) < 6:
        merits = {
            i: merit(relevance[i], np.mean([mutual_info_score(bins[i], bins[j]) for j in chosen]))
            for i in set(range(12)) - set(chosen)
        }
        chosen.append(max(merits, key=merits.get))
    assert Mrmr(form=form, share=0.5).fit(x, y).chosen_.tolist() == chosen


@pytest.mark.parametrize("step", [Mifs(), Mrmr(share=0.05), Mrmr(form="miq", share=0.05)])
def test_in_a_cloned_pipeline(step):
    x, y = features(300, 100, [2, 2, 2])
    x = x[:, ::-1].copy()
    x[:, 0] = 1
    labels = np.array(["left", "right"])[y]
    pipeline = clone(make_pipeline(step, LogisticRegression())).fit(x[:200], labels[:200])
    assert pipeline.score(x[200:], labels[200:]) >= 0.9
    assert {97, 98, 99} <= set(pipeline[0].chosen_)
    assert 0 not in pipeline[0].chosen_


@pytest.mark.parametrize("kind", [Mifs, Mrmr])
def test_too_little_to_choose_from(kind):
    x, y = features(20, 1, [1])
    np.testing.assert_array_equal(kind().fit_transform(x, y), x)
    with pytest.raises(BciError, match="No feature varies"):
        kind().fit(0 * x, y)
    with pytest.raises(BciError, match="two classes"):
        kind().fit(x, 0 * y)

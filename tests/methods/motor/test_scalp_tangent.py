import numpy as np
import pytest
from scipy import linalg
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline

from bci_server.core.signal import SignalInfo
from bci_server.methods.features.riemann import triangle
from bci_server.methods.motor.band_basis import band_basis
from bci_server.methods.motor.lda import MotorLda
from bci_server.methods.motor.scalp import GRID, mirror_signs
from bci_server.methods.motor.scalp_tangent import FLOOR, LOADING, ScalpTangent

SIGNAL = SignalInfo(GRID, 160.0)
WINDOWS = np.random.default_rng(0).normal(0, 10, (40, len(GRID), 320))


def test_the_features_are_scipys_matrix_logarithm_at_the_reference():
    step = ScalpTangent(signal=SIGNAL).fit(WINDOWS)
    ours = step.follow(WINDOWS[:2], step.start(), np.array([True, False]))[1]
    basis, columns = band_basis(step.bands, 160.0, 320)
    identity, logs = np.eye(len(GRID)), []
    for band in columns:
        first, second = ((w - w.mean(axis=0)) @ basis[:, band] for w in WINDOWS[:2])
        reference = first @ first.T
        reference += LOADING * np.trace(reference) / len(GRID) * identity
        whitener = linalg.inv(linalg.sqrtm(reference))
        one, two = (
            linalg.logm(identity + whitener @ z @ z.T @ whitener / FLOOR) for z in (first, second)
        )
        logs.append(triangle(step.modes_ @ (two - one) @ step.modes_.T))
    assert ours == pytest.approx(np.concatenate(logs) / np.linalg.norm(logs), abs=1e-5)


def test_gain_and_reference_make_no_difference_and_a_mirror_only_flips_signs():
    step = ScalpTangent(signal=SIGNAL).fit(WINDOWS)
    plain = step.transform(WINDOWS)
    assert step.transform(7 * (WINDOWS - WINDOWS[:, :1])) == pytest.approx(plain, abs=1e-6)
    swap = str.maketrans("12345678", "21436587")
    mirrored = WINDOWS[:, [GRID.index(name.translate(swap)) for name in GRID]]
    assert step.transform(mirrored) == pytest.approx(plain * np.tile(mirror_signs(), 2), abs=1e-6)


def test_on_its_own_and_with_no_ridge_it_is_scikit_learns_lda():
    y = np.repeat(["left", "rest", "right", "rest", "right", "left"], 30)
    x = np.random.default_rng(1).normal(size=(180, 4)) + np.outer(y == "left", [2, 0, 1, 0])
    ours = MotorLda(own=1, ridge=1e-9).fit(x, y)
    theirs = LinearDiscriminantAnalysis(solver="lsqr").fit(x, y)
    assert pytest.approx(theirs.coef_, abs=1e-6) == ours.weights_.T


def test_both_steps_work_in_a_scikit_learn_pipeline():
    pipeline = clone(make_pipeline(ScalpTangent(signal=SIGNAL), MotorLda()))
    pipeline.fit(WINDOWS, np.repeat(["left", "rest", "right", "rest"], 10))
    assert pipeline.predict_proba(WINDOWS).sum(axis=1) == pytest.approx(np.ones(40))

import numpy as np
import pytest
from pyriemann.geometry.ajd import rjd
from scipy import signal
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from bci_server.core.channels import placeholder_names
from bci_server.core.signal import SignalInfo
from bci_server.methods import ica
from bci_server.methods.ica.diagonalise import joint_diagonaliser
from bci_server.methods.ica.jade import cumulant_matrices
from bci_server.methods.ica.sobi import lagged_covariances
from bci_server.methods.registry import step_class

every_ica = pytest.mark.parametrize("name", ica.STEPS)


def make(name, n_channels, **values):
    return step_class(name)(signal=SignalInfo(placeholder_names(n_channels), 128), **values)


def cut(samples):
    return samples.reshape(len(samples), -1, 256).transpose(1, 0, 2)


def simulated_sources():
    """Neither Gaussian nor alike in spectrum, so that every method can tell them apart."""
    rng = np.random.default_rng(0)
    t = np.arange(20 * 256) / 128
    bursts = signal.lfilter([1], [1, -0.8], rng.laplace(size=len(t)) ** 3)
    sources = [np.sin(63 * t), signal.sawtooth(19 * t), bursts, rng.laplace(size=len(t))]
    return np.array([(source - source.mean()) / source.std() for source in sources])


@every_ica
@pytest.mark.parametrize("n_channels", [4, 64])
def test_known_sources_and_patterns_are_recovered(name, n_channels, capsys):
    sources = simulated_sources()
    mixing = np.random.default_rng(1).normal(size=(n_channels, 4))
    step = make(name, n_channels).fit(cut(mixing @ sources))
    assert len(step.unmixing_) == 4
    match = np.corrcoef(sources, step.unmixing_ @ mixing @ sources)[:4, 4:]
    assert np.abs(match).max(axis=1).min() > 0.99
    found = np.abs(match).argmax(axis=1)
    patterns = step.patterns_[found].T * np.sign(match[range(4), found])
    assert np.linalg.norm(patterns - mixing) < 0.1 * np.linalg.norm(mixing)
    assert capsys.readouterr().out == ""


@every_ica
def test_a_fit_cut_short_is_quiet_and_repeatable(name):
    x = np.random.default_rng(0).normal(size=(8, 5, 256))
    first, second = (make(name, 5, iterations=2, remove="power").fit(x) for _ in range(2))
    np.testing.assert_array_equal(first.matrix_, second.matrix_)
    assert np.linalg.matrix_rank(first.matrix_, tol=1e-8) == 3


@every_ica
@pytest.mark.parametrize("remove", ["eyes", "power"])
@pytest.mark.parametrize("gains", [[1], [0], [0, 0, 0], [1, 0, -1], [1, 1, 1]])
def test_one_source_or_none_passes_unchanged(name, remove, gains):
    x = cut(np.outer(gains, simulated_sources()[2]) + 4200.1)
    step = make(name, len(gains), remove=remove)
    np.testing.assert_array_equal(step.fit_transform(x), x)
    assert len(step.head_maps()) == any(gains)


@every_ica
def test_cleaning_in_a_cloned_pipeline_uncovers_the_class(name):
    rng = np.random.default_rng(0)
    y = np.arange(60) % 2
    sources = cut(np.tile(simulated_sources()[:3], 3)).copy()
    sources[:, 0] *= 1 + y[:, None]
    sources[:, 2] *= 200
    x = rng.normal(size=(3, 3)) @ sources

    def score(remove):
        pipeline = make_pipeline(
            make(name, 3, remove=remove, count=1, samples=6000),
            FunctionTransformer(lambda windows: np.log(windows.var(axis=2))),
            LogisticRegression(),
        )
        return clone(pipeline).fit(x[:40], y[:40]).score(x[40:], y[40:])

    assert score("power") >= 0.9 > score("none")


@pytest.mark.parametrize("size", [2, 5, 6])
def test_joint_diagonaliser_agrees_with_pyriemann(size):
    rng = np.random.default_rng(size)
    axes = np.linalg.qr(rng.normal(size=(size, size))).Q
    noise = rng.normal(scale=0.05, size=(10, size, size))
    matrices = axes * rng.normal(size=(10, 1, size)) @ axes.T + noise + noise.mT
    overlap = np.abs(joint_diagonaliser(matrices, 100) @ rjd(matrices)[0])
    np.testing.assert_allclose(overlap.max(axis=0), 1, atol=1e-6)


def test_cumulant_matrices_hold_the_known_kurtoses():
    rng = np.random.default_rng(0)
    white = np.array([rng.choice([-1.0, 1.0], 100_000), rng.uniform(-1, 1, 100_000) * 3**0.5])
    expected = [np.diag([2, 0]), np.diag([0, 1.2])]
    np.testing.assert_allclose(np.abs(cumulant_matrices(white)), expected, atol=0.05)


def test_lags_stay_inside_a_window():
    alternating_windows = np.ones((6, 1, 4)) * np.array([1, -1] * 3)[:, None, None]
    np.testing.assert_allclose(lagged_covariances(alternating_windows, 2), 1)

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from bci_server.core.errors import BciError
from bci_server.core.signal import SignalInfo
from bci_server.methods.registry import step_class

SIGNAL = SignalInfo(("Fp1", "C3", "Cz", "C4"), 128)
UNMIXING = np.array([[9, 0, 0, 5], [0, 3, 0, 1], [1, 0, 2, 0], [0, 0.6, 0.8, 0]])


def make(by, **values):
    return step_class(f"electrodes-by-{by}")(signal=SIGNAL, **values)


@pytest.fixture
def x():
    sources = np.random.default_rng(0).laplace(scale=0.5**0.5, size=(40, 4, 256))
    return np.linalg.inv(UNMIXING) @ sources


def test_names_match_in_any_spelling_and_keep_the_order_given(x):
    step = make("name", channels=("EEG C4-REF", "c3..", "C4")).fit(x)
    assert step.output_signal().channels == ("C4", "C3")
    np.testing.assert_array_equal(step.transform(x), x[:, [3, 1]])
    assert step.head_maps()["Chosen electrodes"].tolist() == [0, 1, 0, 1]


@pytest.mark.parametrize(("channels", "message"), [(("C3", "Oz"), "no channel Oz"), ((), "empty")])
def test_bad_names_are_refused(x, channels, message):
    with pytest.raises(BciError, match=message):
        make("name", channels=channels).fit(x)


def test_rms_of_sines_is_amplitude_over_root_two():
    amplitudes = np.array([3, 1, 0, 5])
    x = np.tile(np.outer(amplitudes, np.sin(np.arange(128) * np.pi / 8)), (2, 1, 1))
    step = make("rms", keep=2).fit(x)
    np.testing.assert_allclose(step.head_maps()["RMS (µV)"], amplitudes / np.sqrt(2))
    assert step.output_signal().channels == ("Fp1", "C4")


def test_pca_agrees_with_scikit_learn(x):
    x += np.array([[100], [0], [0], [0]])
    weights = np.abs(PCA(1).fit(np.hstack(x).T).components_[0])
    step = make("pca", keep=2).fit(x)
    np.testing.assert_allclose(step.scores_, weights)
    np.testing.assert_array_equal(step.transform(x), x[:, np.sort(weights.argsort()[2:])])


@pytest.mark.parametrize("method", ["fastica", "jade"])
@pytest.mark.parametrize(
    ("norm", "row", "chosen"), [("largest", 0, ("Fp1", "C4")), ("smallest", 3, ("C3", "Cz"))]
)
def test_ica_finds_the_known_unmixing_row(x, method, norm, row, chosen):
    step = make("ica", keep=2, norm=norm, method=method).fit(x)
    np.testing.assert_allclose(step.scores_, UNMIXING[row], atol=0.35)
    assert step.output_signal().channels == chosen


def test_ica_refuses_a_flat_signal():
    with pytest.raises(BciError, match="flat"):
        make("ica").fit(np.zeros((3, 4, 128)))


@pytest.mark.parametrize("by", ["rms", "pca", "ica"])
def test_keeping_more_than_there_are_keeps_all(x, by):
    np.testing.assert_array_equal(make(by, keep=99).fit_transform(x), x)


@pytest.mark.parametrize(
    ("by", "values"),
    [
        ("name", {"channels": ("C3",)}),
        ("rms", {"keep": 1}),
        ("pca", {"keep": 1}),
        ("ica", {"keep": 1, "norm": "smallest"}),
    ],
)
def test_in_a_cloned_pipeline(by, values):
    y = np.arange(40) % 2
    x = np.random.default_rng(0).laplace(size=(40, 4, 128))
    x[:, 1] *= 3 + 3 * y[:, None]
    log_power = FunctionTransformer(lambda windows: np.log(windows.var(axis=2)))
    pipeline = clone(make_pipeline(make(by, **values), log_power, LogisticRegression()))
    assert pipeline.fit(x[:20], y[:20]).score(x[20:], y[20:]) == 1
    assert pipeline[0].channels_ == ["C3"]

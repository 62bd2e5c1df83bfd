"""What every feature step promises."""

import itertools
import tracemalloc

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from bci_server.core.errors import BciError
from bci_server.core.signal import SignalInfo
from bci_server.methods.classifiers.lda import Lda
from bci_server.methods.features import STEPS, batches
from bci_server.methods.registry import step_class

SIGNAL = SignalInfo(("C3", "Cz", "C4"), 128)


def make(name, **values):
    return step_class(name)(signal=SIGNAL, **values)


OF_WINDOWS = [name for name in STEPS if step_class(name).takes == "windows"]
CASES = {name: make(name) for name in OF_WINDOWS if name != "kernel-matrix"}
CASES["concatenate"] = make("concatenate", of=(step_class("fft")(), step_class("csp")()))
CASES["covariance-intra"] = make("covariance", mode="intra")
CASES["tangent-space-bands"] = make("tangent-space", bands=((8, 13), (13, 30)), shrinkage=0)
for mode, kernel, rows in itertools.product(
    ("inter", "intra"), ("rbf", "polynomial"), ("kmeans", "nearest", "renyi")
):
    CASES[f"{mode}-{kernel}-{rows}"] = make(
        "kernel-matrix", mode=mode, kernel=kernel, rows=rows, size=8
    )


@pytest.fixture(params=CASES)
def step(request):
    return clone(CASES[request.param])


def simulated(n_windows=36):
    """Noise, with a 10 Hz rhythm on the first channel of every other window."""
    rng = np.random.default_rng(0)
    x, y = rng.normal(0, 10, (n_windows, 3, 128)), np.arange(n_windows) % 2
    phases = rng.uniform(0, 2 * np.pi, (n_windows, 1))
    x[:, 0] += 100 * y[:, None] * np.sin(2 * np.pi * 10 * np.arange(128) / 128 + phases)
    return x, y


def test_finds_a_rhythm_inside_a_scikit_learn_pipeline(step):
    x, y = simulated(60)
    if isinstance(step, step_class("waveform")):
        # It averages rhythms away, and is meant for slow shifts.
        x[:, 1] += 20 * y[:, None]
    assert cross_val_score(make_pipeline(step, Lda()), x, y, cv=2).mean() > 0.85


def test_a_window_gives_the_same_features_in_any_batch(step, monkeypatch):
    x, y = simulated(8)
    together = step.fit_transform(x, y)
    alone = np.concatenate([step.transform(window[None]) for window in x])
    np.testing.assert_array_equal(alone, together)
    monkeypatch.setattr(batches, "BLOCK_VALUES", 3 * x[0].size)
    np.testing.assert_array_equal(step.transform(np.asfortranarray(x[::-1])), together[::-1])
    assert step.transform(x[:0]).shape == (0, together.shape[1])


def test_fitting_twice_gives_the_same_and_leaves_the_input_alone(step):
    x, y = simulated(8)
    x.flags.writeable = False
    np.testing.assert_array_equal(clone(step).fit_transform(x, y), step.fit_transform(x, y))


def test_stays_finite_on_degenerate_signal(step):
    x, y = simulated(8)
    flat, copied = x.copy(), x[:, [0, 0, 1]].astype(np.float32)
    flat[:, 1] = 3300.1
    kinds = [flat, copied, np.zeros_like(x)]
    for training in kinds:
        step.fit(training, y)
        assert np.isfinite(step.transform(np.concatenate([*kinds, x * 1e6]))).all()


@pytest.mark.parametrize("name", ["band-power", "lpc", "csssp", "tangent-space", "inter-rbf-renyi"])
def test_temporary_memory_does_not_grow_with_the_batch(name, monkeypatch):
    monkeypatch.setattr(batches, "BLOCK_VALUES", 2**15)
    step = clone(CASES[name]).fit(*simulated(8))
    x, _ = simulated(1000)
    tracemalloc.start()
    features = step.transform(x)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak - features.nbytes < x.nbytes * 0.7


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (make("band-power", bands=((30, 70),)), "within 64 Hz"),
        (make("band-power", bands=((13, 8),)), "not a range"),
        (make("band-power", bands=()), "empty"),
        (make("tangent-space", bands=((8.2, 8.7),)), "too narrow"),
        (make("fbcsp", bands=((60, 70),)), "within 64 Hz"),
        (make("lpc", order=64), "too short"),
        (make("crossings", order=128), "too short"),
        (make("covariance", mode="intra", order=100), "too short"),
        (make("kernel-matrix", size=63), "too short"),
        (make("kernel-matrix", mode="inter", rows="kmeans", size=129), "too short"),
        (make("cssp", delay=127), "too short"),
        (make("csssp", delay=100), "too short"),
        (make("fbcsssp", delay=20, copies=10), "too short"),
        (make("concatenate"), "empty"),
        (make("concatenate", of=(Lda(),)), "cannot be concatenated"),
    ],
)
def test_refuses_parameters_that_do_not_fit(step, message):
    with pytest.raises(BciError, match=message):
        step.fit_transform(*simulated(4))


def test_concatenate_joins_its_parts_and_keeps_them_fitted():
    x, y = simulated()
    given = (step_class("band-power")(), step_class("csp")())
    joined = make("concatenate", of=given).fit(x, y)
    expected = [make(name).fit_transform(x, y) for name in ("band-power", "csp")]
    np.testing.assert_array_equal(joined.transform(x), np.hstack(expected))
    np.testing.assert_array_equal(joined.of[1].transform(x), expected[1])
    assert not hasattr(given[1], "filters_")

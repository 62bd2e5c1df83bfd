import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bci_server.core.errors import BciError
from bci_server.core.signal import SignalInfo
from bci_server.methods.features.baseline import Baseline
from bci_server.methods.legacy.rank_pool import RankPool
from bci_server.methods.legacy.seizure_features import SeizureFeatures


def signal(count):
    return SignalInfo(tuple(f"E{number}" for number in range(count)), 128)


def followed(step, *parts, clean=True):
    memory = step.start()
    return np.vstack([step.follow(x, memory, np.full(len(x), clean)) for x in parts])


def test_features_of_a_sine_of_noise_and_of_a_flat_channel():
    sine = 20 * np.sin(2 * np.pi * 6.5 * np.arange(256) / 128)
    x = np.array([[sine, np.random.default_rng(0).normal(0, 20, 256), np.full(256, 50.0)]])
    step = SeizureFeatures(signal=signal(3))
    rhythm, noise, flat = step.transform(x).reshape(3, 18)
    assert np.exp(rhythm[[2, 9, 10, 13]]) == pytest.approx([200, 1.5, 6.5, 1], rel=0.03)
    assert rhythm[8] < 1 < 2.5 < noise[8]
    assert noise[16] < 0.4 < 0.85 < rhythm[16]
    assert not flat.any()
    rise = step.transform(3 * x)[0, 18:36] - noise
    assert rise == pytest.approx([np.log(9)] * 8 + [0] * 10, abs=1e-6)


def test_the_baseline_is_the_quantile_of_earlier_windows():
    x = np.random.default_rng(0).normal(size=(30, 4))
    step = Baseline(signal=signal(2), memory=9, every=1, quantile=0.25, keep=(1,))
    result = followed(step, x).reshape(30, 2, 3)
    expected = [x[i] - np.quantile(x[i - 9 : i], 0.25, axis=0) for i in range(9, 30)]
    np.testing.assert_allclose(result[9:, :, :2].reshape(21, 4), expected)
    np.testing.assert_array_equal(result[:, :, 2], x[:, 1::2])


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 40)), st.booleans())
def test_the_baseline_depends_on_neither_chunks_nor_the_gate(cuts, clean):
    x = np.random.default_rng(0).normal(size=(40, 8))
    x[20:30] += 3
    x[5:9, :2] = x[12] = 0
    step = Baseline(signal=signal(4), memory=8, loudness=(0,))
    parts = np.split(x, sorted(cuts))
    np.testing.assert_array_equal(followed(step, *parts, clean=clean), followed(step, x))


def test_loud_signal_is_slow_to_become_the_baseline():
    x = np.repeat([1.0, 4.0], [60, 900])[:, None] * np.ones(3)
    change = followed(Baseline(signal=signal(3), loudness=(0,), keep=()), x)[60:, 0]
    assert (change[400], change[-1]) == (3, 0)
    assert followed(Baseline(signal=signal(3), keep=()), x)[460, 0] == 0


def test_a_flat_channel_stays_out_of_its_own_baseline():
    x = np.array([[0.0, 1]] * 20 + [[5, 1], [5, 1], [6, 1]])
    result = followed(Baseline(signal=signal(2), every=1), x)
    assert result[[0, 20, 22], :2].tolist() == [[0, 0], [0, 5], [1, 6]]


def test_pooling_takes_ranks_among_the_live_channels():
    x = np.array([[7, 0, 3, 9, 1, 5, 0, 2, 8, 4.0], [0] * 10, [0] * 5 + [6] * 5])
    pooled = RankPool(signal=signal(10)).transform(x)
    assert pooled.tolist() == [[1, 3, 5, 7], [0] * 4, [0] * 4]


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (RankPool(signal=signal(4)), "same features for each channel"),
        (Baseline(signal=signal(3), keep=(2,)), "within 0 to 1"),
    ],
)
def test_features_that_do_not_fit_are_refused(step, message):
    with pytest.raises(BciError, match=message):
        step.transform(np.ones((1, 6)))

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import periodogram

from bci_server.core.errors import BciError
from bci_server.core.signal import SignalInfo
from bci_server.decoding.chain import StepChain
from bci_server.methods.features.baseline import Baseline
from bci_server.methods.seizure.networks import Networks
from bci_server.methods.seizure.signs import N_SIGNS, SeizureSigns
from bci_server.methods.seizure.spectra import HERTZ, N_BANDS, SeizureSpectra

TIMES = np.arange(256) / 128
NET_RISES, NEW_SLOW_PEAK = slice(0, 8), 41


def signal(count):
    return SignalInfo(tuple(f"E{number}" for number in range(count)), 128)


def background(n_windows=40, n_channels=6):
    return np.random.default_rng(0).normal(0, 10, (n_windows, n_channels, 256))


def signs_of(*parts):
    """Shaped (n_windows, four ranks and the trend, n_signs)."""
    info = signal(parts[0].shape[1])
    chain = StepChain([kind(signal=info) for kind in (SeizureSpectra, Baseline, SeizureSigns)])
    signs = np.vstack([chain(x, np.ones(len(x), dtype=bool)) for x in parts])
    return signs.reshape(len(signs), 5, N_SIGNS)


def test_spectra_of_noise_of_a_sine_and_of_a_flat_channel():
    x = np.array([[background()[0, 0], 20 * np.sin(2 * np.pi * 5 * TIMES), np.full(256, 50.0)]])
    noise, sine, flat = SeizureSpectra(signal=signal(3)).transform(x).reshape(3, -1)
    power = periodogram(x[0, 0], 128, ("tukey", 0.25))[1]
    expected = np.log(np.convolve(power, [0.25, 0.5, 0.25], "same")[3:14])  # 1.5 to 6.5 Hz
    assert np.ptp(noise[:11] - expected) < 1e-3
    assert HERTZ[sine[:N_BANDS].argmax()] == 5
    assert noise[-3] < 0.5 < 0.9 < sine[-3]
    assert np.exp(sine[-1]) == pytest.approx(1.5, rel=0.01)
    assert not flat.any()


def test_a_gain_leaves_no_sign_and_a_rhythm_does():
    x = background(70)
    louder, rhythmic = x.copy(), x.copy()
    louder[60:] *= 3
    rhythmic[60:, :3] += 15 * np.sin(2 * np.pi * 5 * TIMES)
    plain, louder, rhythmic = (signs_of(each)[-1, 2] for each in (x, louder, rhythmic))
    np.testing.assert_allclose(louder, plain, atol=0.35)
    assert rhythmic[NET_RISES].max() > plain[NET_RISES].max() + 1
    assert rhythmic[NEW_SLOW_PEAK] > plain[NEW_SLOW_PEAK] + 1


def test_neither_the_order_of_channels_nor_a_flat_one_matters():
    x = background()
    shuffled = np.concatenate([0 * x[:, :2], x[:, ::-1]], axis=1)
    np.testing.assert_allclose(signs_of(shuffled), signs_of(x), atol=1e-4)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 40)))
def test_the_signs_do_not_depend_on_chunks(cuts):
    x = background()
    x[5:9, :2] = x[12] = 0
    np.testing.assert_array_equal(signs_of(*np.split(x, sorted(cuts))), signs_of(x))


def test_the_signs_say_which_steps_they_need():
    with pytest.raises(BciError, match="'seizure-spectra' before it"):
        SeizureSigns(signal=signal(2)).transform(np.ones((1, 56)))


def rise_at_the_end(levels, is_eeg):
    step = Baseline(signal=signal(1), every=1, only_eeg=True, keep=())
    x = np.array(levels, dtype=float)[:, np.newaxis]
    return step.follow(x, step.start(), np.array(is_eeg, dtype=bool))[-1, 0]


def test_the_baseline_begins_when_eeg_does_and_keeps_through_a_pause():
    assert rise_at_the_end([1] * 40 + [5] * 5, [0] * 40 + [1] * 5) == 0
    assert rise_at_the_end([5] * 9 + [1] * 40 + [5] * 5, [1] * 9 + [0] * 40 + [1] * 5) == 0


@pytest.mark.parametrize("is_eeg", [[0] * 30, [1] * 20 + [0] * 10, [0, 1] * 15])
def test_a_rise_shows_whatever_the_gate_says(is_eeg):
    assert rise_at_the_end([1] * 20 + [5] * 10, is_eeg) == 4


@pytest.mark.parametrize("n_classes", [2, 3])
def test_one_network_gives_what_scikit_learns_does(n_classes):
    x = np.random.default_rng(0).normal(size=(90, 4))
    y = x[:, :n_classes].argmax(axis=1)
    step = Networks(members=1, updates=50).fit(x, y)
    scaled = step._standardised(x)
    expected = step._train(scaled, y, 0).predict_proba(scaled)
    np.testing.assert_allclose(step.transform(x), expected, atol=1e-5)

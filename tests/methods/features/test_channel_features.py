import numpy as np
import pytest
from pyriemann.geometry.covariance import covariances
from scipy.signal import lfilter, periodogram
from statsmodels.tsa.ar_model import AutoReg

from bci_server.core.signal import SignalInfo
from bci_server.methods.features.band_power import BandPower
from bci_server.methods.features.covariance import Covariance
from bci_server.methods.features.crossings import Crossings
from bci_server.methods.features.fft import Fft
from bci_server.methods.features.hjorth import Hjorth
from bci_server.methods.features.lpc import Lpc

SIGNAL = SignalInfo(("C3", "C4"), 128)
NOISE = lfilter([1], [1, -1.2, 0.6], np.random.default_rng(0).normal(size=(3, 2, 256)))


def tone(frequency, amplitude=1, n_samples=256):
    return amplitude * np.sin(2 * np.pi * frequency * np.arange(n_samples) / 128 + 0.3)


def test_fft_features_of_known_spectra():
    impulse = np.eye(256)[0] * 128
    x = np.array([[tone(10, 4) + tone(20.5, 2) + 500, impulse]])
    tones, white = Fft(signal=SIGNAL).transform(x).reshape(2, 5)
    np.testing.assert_allclose(tones, [6 / 128, 20 / 128, 4, 0, 10], atol=1e-9)
    np.testing.assert_allclose(white[:4], 1)


def test_band_power_agrees_with_scipy():
    bands = ((0, 4), (8, 13), (13, 64))
    hertz, density = periodogram(NOISE, 128, window=("tukey", 0.25))
    expected = [density[..., (hertz >= low) & (hertz < high)].sum(-1) / 2 for low, high in bands]
    powers = BandPower(bands, signal=SIGNAL).transform(NOISE)
    np.testing.assert_allclose(np.exp(powers), np.stack(expected, axis=-1).reshape(3, 6))


def test_band_power_of_a_tone_is_half_its_squared_amplitude():
    powers = BandPower(log=False, signal=SIGNAL).transform(tone(20, 10)[None, None])
    np.testing.assert_allclose(powers, [[0, 0, 0, 50, 0]], atol=0.01)


def test_hjorth_parameters_of_a_tone_and_of_white_noise():
    x = np.array([[tone(8, 10, 2**15), np.random.default_rng(0).normal(size=2**15)]])
    expected = [50, 2 * np.sin(np.pi * 8 / 128), 1, 1, np.sqrt(2), np.sqrt(1.5)]
    np.testing.assert_allclose(Hjorth().transform(x)[0], expected, rtol=0.01)


def test_crossings_move_from_the_strong_tone_to_the_fast_one():
    counts = Crossings().transform((tone(3, 100) + tone(31) + 500)[None, None])[0]
    assert counts[0] == pytest.approx(12, abs=1)
    assert counts[-1] == pytest.approx(124 * 247 / 256, abs=1)


def test_crossings_of_white_noise_follow_the_cosine_formula():
    counts = Crossings(4).transform(np.random.default_rng(0).normal(size=(1, 1, 50_000)))[0]
    order = np.arange(4)
    np.testing.assert_allclose(counts / 50_000, np.arccos(-order / (order + 1)) / np.pi, atol=0.01)


def test_lpc_agrees_with_statsmodels():
    channels = NOISE.reshape(6, 256)
    expected = [AutoReg(row - row.mean(), 5, trend="n").fit().params for row in channels]
    np.testing.assert_allclose(Lpc().transform(NOISE), np.reshape(expected, (3, 10)), atol=1e-9)


def normalised_triangle(matrix):
    weighted = matrix * np.where(np.eye(len(matrix)), 1, np.sqrt(2)) / np.linalg.norm(matrix)
    return weighted[np.triu_indices(len(matrix))]


def test_inter_covariance_agrees_with_pyriemann():
    expected = [normalised_triangle(matrix) for matrix in covariances(NOISE)]
    np.testing.assert_allclose(Covariance().transform(NOISE), expected)


def test_intra_covariance_is_that_of_each_lag_matrix():
    lags = [np.array([row[i : i + 4] for i in range(253)]) for row in NOISE[0]]
    expected = np.hstack([normalised_triangle(np.cov(matrix.T)) for matrix in lags])
    np.testing.assert_allclose(Covariance("intra", 4).transform(NOISE)[0], expected)

import mne
import numpy as np
import pytest
from mne.decoding import CSP
from scipy.signal import butter, lfilter
from scipy.signal.windows import tukey
from sklearn.metrics import mutual_info_score
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from bci_server.core.errors import BciError
from bci_server.core.signal import SignalInfo
from bci_server.methods.classifiers.lda import Lda
from bci_server.methods.features import embedding
from bci_server.methods.features.csp import Csp, Cssp, Csssp
from bci_server.methods.features.filter_bank import Fbcsp, Fbcssp, Fbcsssp

SIGNAL = SignalInfo(("a", "b", "c", "d", "e"), 128)


def mixed_sources(n_classes=2):
    """Simulated: class i has source i three times as strong."""
    rng = np.random.default_rng(0)
    y = np.arange(20 * n_classes) % n_classes
    sources = rng.normal(size=(len(y), 5, 128))
    sources[np.arange(len(y)), y] *= 3
    return rng.normal(size=(5, 5)) @ sources, y


def assert_same_as_mne(ours, x, y):
    """Up to the scale of each filter, which only shifts its log-variance."""
    with mne.use_log_level("error"):
        reference = CSP(4, component_order="alternate", log=True)
        expected = reference.fit_transform(x - x.mean(axis=-1, keepdims=True), y)
    np.testing.assert_allclose(ours - ours.mean(0), expected - expected.mean(0), atol=1e-4)


@pytest.mark.parametrize(
    ("step", "lags"),
    [
        (Csp(shrinkage=0), [0]),
        (Cssp(shrinkage=0, delay=3), [0, 3]),
        (Csssp(shrinkage=0, delay=2, copies=3), [0, 2, 4]),
    ],
)
def test_agrees_with_mne_on_stacked_delays(step, lags):
    x, y = mixed_sources()
    stacked = np.hstack([x[..., lags[-1] - lag : 128 - lag] for lag in lags])
    assert_same_as_mne(step.fit_transform(x, y), stacked, y)


@pytest.mark.parametrize(
    ("kind", "values", "lags"),
    [
        (Fbcsp, {}, [0]),
        (Fbcssp, {"delay": 3}, [0, 3]),
        (Fbcsssp, {"delay": 4, "copies": 3}, [0, 4, 8]),
    ],
)
def test_filter_bank_agrees_with_mne_on_filtered_windows(kind, values, lags):
    x, y = mixed_sources()
    bands = ((4, 12), (20, 30))
    ours = kind(shrinkage=0, bands=bands, signal=SIGNAL, **values).fit_transform(x, y)
    spectrum = np.fft.rfft((x - x.mean(axis=-1, keepdims=True)) * tukey(128, 0.25, sym=False))
    for features, (low, high) in zip(np.hsplit(ours, 2), bands, strict=True):
        band = np.fft.irfft(spectrum * np.isin(np.arange(65), range(low, high)))
        assert_same_as_mne(features, np.hstack([np.roll(band, lag, axis=-1) for lag in lags]), y)


def test_butterworth_bands_agree_with_mne_on_windows_that_scipy_filtered():
    x, y = mixed_sources()
    bands = ((4, 12), (20, 30))
    step = Fbcssp(shrinkage=0, bands=bands, filter="butterworth", delay=3, signal=SIGNAL)
    for features, band in zip(np.hsplit(step.fit_transform(x, y), 2), bands, strict=True):
        passed = lfilter(*butter(4, band, "bandpass", fs=128), x - x.mean(axis=-1, keepdims=True))
        assert_same_as_mne(features, np.hstack([passed[..., 3:], passed[..., :-3]]), y)


def test_normalised_variances_are_shares_of_their_band_whatever_the_gain():
    x, y = mixed_sources()
    step = Fbcsp(bands=((4, 12), (20, 30)), normalise=True, signal=SIGNAL).fit(x, y)
    np.testing.assert_allclose(np.exp(step.transform(x)).reshape(-1, 2, 4).sum(axis=2), 1)
    np.testing.assert_allclose(step.transform(30 * x), step.transform(x), atol=1e-6)
    plain = Csp(normalise=True).fit(x, y)
    matrix, rest = plain.split_mixing()
    np.testing.assert_allclose(rest.transform(matrix @ x), plain.transform(x))


def test_each_of_three_classes_gets_a_filter_against_the_rest():
    x, y = mixed_sources(3)
    strongest = Csp(pairs=1).fit_transform(x, y)[:, ::2]
    np.testing.assert_array_equal((strongest - strongest.mean(axis=0)).argmax(axis=1), y)


def test_a_direction_without_signal_gives_no_filter():
    x, y = mixed_sources()
    (filters,) = Csp(pairs=3).fit(x - x.mean(axis=1, keepdims=True), y).filters_
    assert len(filters) == 4
    np.testing.assert_allclose(filters.sum(axis=1), 0, atol=1e-9)


def test_delays_part_classes_that_differ_only_in_spectrum():
    y = np.arange(80) % 2
    noise = np.random.default_rng(0).normal(size=(80, 2, 128))
    x = np.array([lfilter([1, label - 0.5], 1, w) for label, w in zip(y, noise, strict=True)])
    assert cross_val_score(make_pipeline(Csp(), Lda()), x, y).mean() < 0.7
    assert cross_val_score(make_pipeline(Cssp(delay=1), Lda()), x, y).mean() > 0.95


def test_one_class_is_refused():
    with pytest.raises(BciError, match="two classes"):
        Csp().fit(mixed_sources()[0], np.zeros(40))


def test_auto_mutual_information_agrees_with_scikit_learn():
    series = np.random.default_rng(0).normal(size=320).cumsum()
    bins = np.digitize(series, np.histogram_bin_edges(series, 8)[1:-1])
    expected = [mutual_info_score(bins[: 320 - lag], bins[lag:]) for lag in range(6)]
    np.testing.assert_allclose(embedding.auto_mutual_information(series[None], 5)[0], expected)


def test_the_automatic_delay_is_a_quarter_period_for_each_channel():
    rng = np.random.default_rng(0)
    phases = 2 * np.pi * np.arange(512) / np.array([[12.1], [20.1]]) + rng.uniform(0, 7, (10, 2, 1))
    x = np.sin(phases) + rng.normal(0, 0.3, phases.shape)
    assert Cssp().fit(x, np.arange(10) % 2).delays_.tolist() == [[3, 5]]


def test_the_delay_is_one_where_information_only_falls():
    assert embedding.first_minimum_delays(np.arange(512.0)[None]).tolist() == [1]


def test_false_neighbours_find_the_dimension_of_known_maps():
    logistic, henon = [0.3], [0.1, 0.1]
    for _ in range(1000):
        logistic.append(3.9 * logistic[-1] * (1 - logistic[-1]))
        henon.append(1 - 1.4 * henon[-1] ** 2 + 0.3 * henon[-2])
    x = np.array([[logistic[-900:], henon[-900:]]] * 2)
    assert Csssp(delay=1).fit(x, np.arange(2)).copies_.tolist() == [[1, 2]]

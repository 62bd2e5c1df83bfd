import numpy as np
import pytest
from scipy import stats

from bci_server.core.electrodes import head_position
from bci_server.core.signal import SignalInfo
from bci_server.methods.ica.components import Components
from bci_server.methods.ica.mara_features import FEATURES, mara_features

SITES = ("Fp1", "Fp2", "F3", "F4", "T7", "C3", "Cz", "C4", "T8", "P3", "P4", "O1", "O2")
SMOOTH = np.array([head_position(site)[0] for site in SITES])
ONE_ELECTRODE = np.eye(len(SITES))[6]


def features_of(sources, patterns):
    sources = sources / sources.std(axis=(0, 2), keepdims=True)
    components = Components(np.eye(len(patterns)), np.array(patterns), sources)
    return dict(zip(FEATURES, mara_features(components, SignalInfo(SITES, 128)).T, strict=True))


def test_features_of_the_time_course_have_their_known_values():
    rng = np.random.default_rng(0)
    white = rng.normal(size=(400, 128))
    pink = np.fft.irfft(np.fft.rfft(white) / np.sqrt(np.maximum(np.arange(65), 1)))
    alpha = pink + np.sin(2 * np.pi * 10 * np.arange(128) / 128)
    sources = np.stack([white, pink, alpha, rng.exponential(size=white.shape)], axis=1)
    found = features_of(sources, [SMOOTH] * 4)
    assert found["slope"][:3] == pytest.approx([0, -1, -1], abs=0.1)
    assert found["alpha_power"][0] == pytest.approx(np.log(1 / 128), abs=0.1)
    assert found["fit_error"].argmax() == 2
    skewness = np.abs(stats.skew(sources, axis=2)).mean(axis=0)
    np.testing.assert_allclose(found["local_skewness"], np.log(skewness), atol=1e-6)


def test_one_electrode_needs_more_current_than_a_smooth_field_in_any_unit_and_reference():
    sources = np.random.default_rng(0).normal(size=(4, 3, 128))
    found = features_of(sources, [SMOOTH, ONE_ELECTRODE, 7 - 50 * ONE_ELECTRODE])
    smooth, single, rescaled = found["current_density_norm"]
    assert single > smooth + np.log(1.5)
    assert rescaled == pytest.approx(single)
    assert found["range"][1:] == pytest.approx(np.log(np.sqrt(13 / 12)))

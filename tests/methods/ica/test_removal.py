import numpy as np
import pytest
from scipy import signal

from bci_server.core.errors import BciError
from bci_server.core.signal import SignalInfo
from bci_server.methods.ica.jade import Jade

BLINK = np.array([60, 6, 5, 6])


def simulated(front=BLINK):
    """Three rhythms, and blinks that the first channel sees best."""
    rng = np.random.default_rng(0)
    t = np.arange(40 * 256) / 128
    blinks = np.convolve(rng.random(len(t)) < 0.003, signal.windows.hann(40), "same")
    rhythms = np.sin(2 * np.pi * np.outer([9.3, 11.1, 20.7], t))
    brain = np.array([[1, 1, 1], [8, 2, 1], [3, 3, 6], [2, 8, 1]]) @ rhythms
    artifact = np.outer(front, (blinks - blinks.mean()) / blinks.std())
    return [part.reshape(4, 40, 256).transpose(1, 0, 2) for part in (brain + artifact, brain)]


def make(names, rate=128, **values):
    return Jade(signal=SignalInfo(tuple(names.split()), rate), **values)


@pytest.mark.parametrize("remove", ["eyes", "correlation", "power"])
@pytest.mark.parametrize(
    "names", ["Fp1 C3 Cz C4", "FP1-F7 C3-P3 CZ-PZ C4-P4", "EOG:ch01 C3 Cz C4", "VEOG a b c"]
)
def test_blinks_go_and_rhythms_stay(names, remove):
    x, brain = simulated()
    step = make(names, remove=remove, count=1).fit(x)
    first = int("EOG" in names)
    assert step.output_signal().channels == tuple(names.split()[first:])
    assert np.std(step.transform(x) - brain[:, first:]) < 0.1 * np.std(brain)
    assert list(step.head_maps())[:2] == ["Component 1 (removed)", "Component 2"]
    np.testing.assert_allclose(step.head_maps()["Component 1 (removed)"], BLINK, atol=0.3)


@pytest.mark.parametrize(
    ("names", "front"),
    [
        ("P3 C3 Cz C4", BLINK),
        ("a b c d", BLINK),
        ("Fp1 Fp2 AF7 AF8", BLINK),
        ("Fp1 C3 Cz C4", [60, 50, 50, 50]),
    ],
)
def test_without_evidence_of_eyes_nothing_is_removed(names, front):
    x, _ = simulated(front)
    np.testing.assert_array_equal(make(names).fit_transform(x), x)


def test_a_bursting_rhythm_is_kept_even_if_it_is_strongest_at_the_eyes():
    x, brain = simulated()
    x = brain + (x - brain) * np.sin(2 * np.pi * 12 * np.arange(256) / 128)
    assert make("EOG C3 Cz C4").fit(x).removed_ == []
    assert make("EOG C3 Cz C4", remove="correlation").fit(x).removed_ == [0]


def test_a_limit_on_components_loses_no_other_signal():
    x, brain = simulated()
    cleaned = make("Fp1 C3 Cz C4", components=2).fit_transform(x)
    assert np.linalg.matrix_rank(np.hstack(x - cleaned), tol=1e-6) == 1
    assert np.std(cleaned - brain) < 0.25 * np.std(brain)


def test_the_threshold_is_a_pearson_correlation():
    x, brain = simulated([2, 6, 5, 6])
    true = np.corrcoef((x - brain)[:, 0].ravel(), x[:, 0].ravel())[0, 1]
    for offset, n_removed in [(-0.02, 1), (0.02, 0)]:
        step = make("EOG C3 Cz C4", remove="correlation", threshold=true + offset).fit(x)
        assert len(step.removed_) == n_removed


def test_one_component_always_stays():
    assert len(make("Fp1 C3 Cz C4", remove="power", count=9).fit(simulated()[0]).removed_) == 3


@pytest.mark.parametrize(
    ("names", "remove", "message"),
    [
        ("P3 C3 Cz C4", "correlation", "EOG or frontal"),
        ("Fp1 C3 Cz C4", "mara", "needs 8 channels"),
        ("EOG1 EOG2 EOG3 EOG4", "eyes", "only EOG"),
    ],
)
def test_a_rule_that_cannot_work_is_refused(names, remove, message):
    with pytest.raises(BciError, match=message):
        make(names, remove=remove).fit(simulated()[0])


@pytest.mark.parametrize(("rate", "n_samples"), [(64, 128), (128, 64)])
def test_mara_refuses_windows_without_its_spectrum(rate, n_samples):
    x = np.random.default_rng(0).laplace(size=(10, 8, n_samples))
    with pytest.raises(BciError, match="1 s or more at over 70 Hz"):
        make("Fp1 Fp2 F3 F4 C3 C4 O1 O2", rate, remove="mara").fit(x)

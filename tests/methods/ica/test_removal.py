import mne
import numpy as np
import pytest
from matplotlib import pyplot
from scipy import signal

from bci_server.core.errors import BciError
from bci_server.core.signal import SignalInfo
from bci_server.decoding.step_builder import build_step
from bci_server.methods.ica.description import describe_components
from bci_server.methods.ica.jade import Jade
from bci_server.methods.ica.to_mne import mne_ica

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
    assert list(step.head_maps())[:2] == ["Component 0 (removed)", "Component 1"]
    np.testing.assert_allclose(step.head_maps()["Component 0 (removed)"], BLINK, atol=0.3)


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


@pytest.mark.parametrize("method", ["fastica", "infomax", "jade", "sobi"])
def test_every_method_removes_by_number(method):
    x, brain = simulated()
    step = build_step({"use": method, "remove": [0]})
    step.signal = SignalInfo(("a", "b", "c", "d"), 128)
    assert np.std(step.fit_transform(x) - brain) < 0.1 * np.std(brain)
    assert [c["removed"] for c in describe_components(step)] == [True, False, False, False]


@pytest.mark.parametrize(
    ("numbers", "message"),
    [((4,), "no component 4"), ((-1,), "from 0"), ((0, 1, 2, 3), "at least one")],
)
def test_numbers_that_cannot_be_removed_are_refused(numbers, message):
    with pytest.raises(BciError, match=message):
        make("a b c d", remove=numbers).fit(simulated()[0])


def test_a_number_follows_its_pattern_to_another_rank_and_else_removes_nothing():
    x, brain = simulated()
    reference = dict(zip("abcd", make("a b c d").fit(x).patterns_.T.tolist(), strict=True))
    step = make("a b c d", remove=(0,), reference=reference)
    assert step.fit(brain + (x - brain) / 20).removed_ == [3]
    assert step.fit(brain).removed_ == step.matched_ == []


def test_a_component_is_described_by_its_known_size_and_frequency():
    x, _ = simulated()
    blink, *rhythms = describe_components(make("Fp1 C3 Cz C4").fit(x))
    assert blink["variance_share"] == pytest.approx(BLINK @ BLINK / x.var((0, 2)).sum(), abs=0.01)
    assert "looks like the eyes" in blink["reason"]
    assert np.max(blink["time_course"]) > 200
    spectra = [rhythm["spectrum"] for rhythm in rhythms]
    assert sorted(s["hertz"][np.argmax(s["db"])] for s in spectra) == [9.5, 11, 20.5]
    # Sines of 8, 8 and 6 µV at their strongest electrodes, in bins of 0.5 Hz.
    powers = sorted(np.sum(10 ** (np.array(s["db"]) / 10)) / 2 for s in spectra)
    assert powers == pytest.approx([18, 32, 32], rel=0.05)
    assert all("has no bursts" in rhythm["reason"] for rhythm in rhythms)


def test_mne_cleans_as_we_do_whatever_the_order_and_spelling_of_its_channels():
    x, _ = simulated()
    step = make("Fp1 C3 Cz C4", components=3).fit(x)
    samples, order = np.hstack(x), [2, 0, 3, 1]
    info = mne.create_info(["CZ.", "FP1", "c4", "EEG C3-REF"], 128, "eeg")
    raw = mne.io.RawArray(samples[order] * 1e-6, info, verbose=False)
    ica = mne_ica([step], raw)
    assert ica.exclude == [0]
    np.testing.assert_allclose(ica.get_components().T, step.patterns_[:, order], atol=1e-9)
    np.testing.assert_allclose(ica.get_sources(raw).get_data(), step.unmixing_ @ samples, atol=1e-9)
    cleaned = ica.apply(raw, verbose=False).get_data() * 1e6
    np.testing.assert_allclose(cleaned, step.transform(samples)[order], atol=1e-9)
    pyplot.close(mne_ica([step]).plot_components(show=False))

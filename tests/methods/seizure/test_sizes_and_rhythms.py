import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

from bci_server.core.errors import BciError
from bci_server.core.signal import SignalInfo
from bci_server.decoding.chain import StepChain
from bci_server.decoding.model_file import load_model
from bci_server.decoding.recipe_file import load_recipe
from bci_server.decoding.step_builder import build_steps
from bci_server.methods.seizure import blindness
from bci_server.methods.seizure.committee import SeizureCommittee
from bci_server.methods.seizure.pairs import SIZES, UNREPEATED, _without_strongest_source
from bci_server.methods.seizure.signs import N_POOLED
from bci_server.methods.seizure.sizes import MEDIAN_RISE, N_SIZE_SIGNS
from bci_server.methods.seizure.spectra import HERTZ

PAIRS = ("Fp1-C3", "T7-C3", "C3-P7", "C3-C4", "Fp2-C4", "T8-C4", "C4-P8", "P7-O1", "P8-O2", "O1-O2")
SECONDS = np.arange(70 * 128) / 128
SPREAD = np.linspace(0.5, 1.5, len(PAIRS))[:, np.newaxis]


def background():
    return np.random.default_rng(0).normal(0, 10, (len(PAIRS), len(SECONDS)))


def through(samples, count=3, cuts=(), pairs=PAIRS):
    """What the recipe's first steps give, and their remarks."""
    steps = build_steps(load_recipe("seizure").steps)[:count]
    chain = StepChain([step.narrowed(SignalInfo(pairs, 128)) for step in steps])
    parts = np.split(sliding_window_view(samples, 256, axis=1)[:, ::128].swapaxes(0, 1), cuts)
    return np.vstack([chain(x, np.ones(len(x), dtype=bool)) for x in parts]), chain.take_remarks()


def of_pairs(samples):
    return through(samples, 1)[0].reshape(69, len(PAIRS), -1)


def median_rise(samples):
    return through(samples)[0][:, N_POOLED + MEDIAN_RISE].mean(axis=1)


def test_the_strongest_source_is_the_first_singular_vector():
    rng = np.random.default_rng(0)
    parts = rng.normal(size=(6, 40)) + 3 * np.outer(rng.normal(size=6), rng.normal(size=40))
    first = np.linalg.svd(parts).U[:, :1]
    spectrum = parts.astype(np.float32).view(np.complex64)[np.newaxis]
    rest = _without_strongest_source(spectrum, np.ones(20, np.float32))[0].view(np.float32)
    np.testing.assert_allclose(rest, parts - first @ first.T @ parts, atol=1e-3)


def test_a_sine_repeats_and_noise_does_not():
    features = of_pairs(background() + 50 * SPREAD * np.sin(2 * np.pi * 5.2 * SECONDS))
    shares = np.median(features[2:, :, UNREPEATED], axis=(0, 1))
    assert shares[HERTZ == 5] < 0.02 and shares[HERTZ == 12] > 0.7


def test_the_newest_half_of_a_window_is_measured_by_itself():
    samples = background()
    samples[:, 20 * 128 : 21 * 128] *= 5
    newest = of_pairs(samples)[19:21, :, SIZES.stop - 2].mean(axis=1)
    assert np.exp(newest / 2) == pytest.approx([50, 10], rel=0.1)


def test_a_wild_electrode_is_left_out_but_a_wild_head_is_not():
    of_c3 = np.array(["C3" in pair for pair in PAIRS])
    wild = np.random.default_rng(1).normal(0, 400, len(SECONDS))
    assert np.all(of_pairs(background() + np.outer(of_c3, wild)).any(axis=2) == ~of_c3)
    assert of_pairs(background() + wild).any(axis=2).all()


def test_one_electrode_in_many_pairs_does_not_lift_the_highest_size():
    def highest_rise(electrodes):
        rows = [any(site in pair for site in electrodes) for pair in PAIRS]
        rhythm = 40 * np.sin(2 * np.pi * 6 * SECONDS) * (SECONDS > 60)
        pooled = through(background() + np.outer(rows, rhythm))[0]
        return pooled[-1, N_POOLED + MEDIAN_RISE + N_SIZE_SIGNS].max()

    assert highest_rise(["C3"]) < 1.5 < 4 < highest_rise(["C3", "O2"])


def test_the_baseline_follows_a_gain_and_back_but_not_a_slow_or_uneven_rise():
    rise = median_rise(background() * np.where((SECONDS > 30) & (SECONDS < 50), 3, 1))
    assert np.abs(rise[[25, 42, 64]] - 0.3).max() < 0.4
    slow, uneven = np.interp(SECONDS, (30, 50), (1, 3)), 1 + 3 * SPREAD**3 * (SECONDS > 50)
    assert median_rise(background() * slow)[58] > 1.5
    assert median_rise(background() * uneven)[58] > 1.5


def test_the_watch_is_blind_under_a_steady_rhythm_a_lasting_roar_or_on_one_pair():
    def last(samples, pairs=PAIRS):
        return through(samples, pairs=pairs)[1][15]

    assert last(background()) == blindness.SEEING
    assert last(background() + 20 * SPREAD * np.sin(2 * np.pi * 7.3 * SECONDS)) == blindness.STEADY
    assert last(background() * 9) == blindness.TOO_LOUD
    headband = ("TP9-AF7", "AF7-AF8", "AF8-TP10")
    assert last(background()[:3] * [[30], [30], [1]], headband) == blindness.TOO_FEW


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 69)))
def test_neither_features_nor_remarks_depend_on_chunks(cuts):
    samples = background() * np.where(SECONDS > 20, 3, 1)
    samples += 60 * SPREAD * np.sin(2 * np.pi * 5 * SECONDS) * (SECONDS > 40)
    samples[:2, 600:1200] = samples[:, 1500:1900] = 0
    whole, remarks = through(samples)
    parts, remarks_of_parts = through(samples, cuts=sorted(cuts))
    np.testing.assert_array_equal(parts, whole)
    assert remarks_of_parts == remarks and blindness.STEADY in remarks


def test_the_committee_learns_from_rhythms_without_making_them_a_class(monkeypatch):
    monkeypatch.setattr("bci_server.methods.seizure.networks.BATCH_WINDOWS", 30)
    width = through(background())[0].shape[1]
    y = np.repeat(["background", "seizure", "rhythm"], 100)
    x = np.random.default_rng(0).normal(size=(300, width))
    x[y != "background", :-30] += 2
    x[y == "rhythm", -30:] += 3
    step = SeizureCommittee().fit(x, y)
    assert step.classes_.tolist() == ["background", "seizure"]
    np.testing.assert_array_equal(step.transform(x)[:, 1] > 0.5, y == "seizure")
    # A seizure that is under way is not called an artifact when it becomes steady.
    after = [step.follow(x[200 - n : 210], step.start(), None)[-1, 1] for n in (3, 8)]
    assert after[0] < 0.2 and after[1] > 0.8


def test_the_committee_says_which_features_it_needs():
    with pytest.raises(BciError, match="recipe 'seizure'"):
        SeizureCommittee().fit(np.ones((2, 5)), np.array(["background", "seizure"]))


def test_the_shipped_model_has_the_steps_of_the_recipe():
    assert load_model("seizure").recipe.steps[:-1] == load_recipe("seizure").steps[:-1]

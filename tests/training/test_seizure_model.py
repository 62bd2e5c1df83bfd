"""The shipped model, and the recipe on one patient. Left-out figures belong to the benchmark."""

import numpy as np
import pytest
from scipy.signal import resample_poly

from bci_server.core.errors import BciError
from bci_server.core.overrides import Overrides
from bci_server.core.signal import Annotation, Chunk, SignalInfo
from bci_server.decoding.decoder import Decoder
from bci_server.decoding.model_file import load_model
from bci_server.decoding.montage import match_channels
from bci_server.decoding.recipe_file import load_recipe
from bci_server.decoding.windows import Hops
from bci_server.recordings.labels import load_run
from bci_server.recordings.readers import open_recording
from bci_server.recordings.recording import Run
from bci_server.sources.scenario import Scenario, open_playable
from bci_server.sources.simulator.faults import SimulatedFault
from bci_server.sources.simulator.session import SimulatedSession
from bci_server.training.detector import changes
from bci_server.training.detector.clip import Clip
from bci_server.training.detector.figures import LEVELS, observed, tally
from bci_server.training.detector.rhythms import RHYTHMS, with_rhythm
from bci_server.training.examples import plan_examples
from bci_server.training.portions import portions_for
from bci_server.training.train import train
from bci_server.training.verdict import verdict
from tests.support.signals import InMemory, events_of, of_type, samples_of


@pytest.fixture(scope="module")
def model():
    return load_model("seizure")


@pytest.fixture
def patient(data):
    return open_recording(data / "siena/PN00/PN00-1.edf")


@pytest.fixture
def clip(data):
    return Clip.of(load_run(data / "siena/PN00/PN00-1.edf"))


def alarms(model, recording, state="raised"):
    events = of_type(events_of([model], recording.info, *recording.chunks(32.0)), "alarm")
    return [event["t"] for event in events if event["state"] == state]


def test_the_chb01_seizure_alarms_and_its_calm_background_does_not(model, data):
    assert not any(name.startswith("chb") for name in model.training["files"])
    assert len(alarms(model, open_recording(data / "chbmit/chb01_03_Seizure.edf"))) == 1
    background = Clip.of(load_run(data / "chbmit/chb01_03_NonSeizure.edf"))
    assert alarms(model, background.cut(end=27)) == []


@pytest.mark.xfail(strict=True, reason="a known false alarm, which docs/seizures.md reports")
def test_the_slow_waves_that_end_chb01s_background_do_not_alarm(model, data):
    assert alarms(model, open_recording(data / "chbmit/chb01_03_NonSeizure.edf")) == []


@pytest.mark.parametrize("name", ["seizure", "jaw-clench", "loose-electrode", "dropout"])
def test_of_the_simulated_scenarios_only_the_seizure_alarms(model, name):
    assert len(alarms(model, open_playable(name, Overrides()))) == (name == "seizure")


def test_a_long_simulated_seizure_is_one_alarm_to_its_end(model):
    rest = SimulatedSession([], duration=420)
    recording = Scenario(rest.path, rest, [SimulatedFault("seizure", 60, 300)])
    events = of_type(events_of([model], rest.info, *recording.chunks(32.0)), "alarm")
    raised, cleared = (event["t"] for event in events)
    assert 60 < raised < 72 and 360 < cleared < 400


@pytest.mark.parametrize(
    ("rate", "bipolar"), [(100, True), (200, False), (512, True), (1000, False)]
)
def test_rate_montage_and_gain_hardly_move_the_probabilities(model, patient, rate, bipolar):
    samples, channels = samples_of(patient), patient.info.channels
    if bipolar:
        montage = match_channels(model.signal.channels, channels, 8)
        samples, channels = montage.matrix @ samples[montage.rows], montage.channels
    other = InMemory(3 * resample_poly(samples, rate, 250, axis=1), SignalInfo(channels, rate))
    expected, given = (observed(model, each).probabilities for each in (patient, other))
    assert np.abs(given - expected).mean() < 0.02 and np.abs(given - expected).max() < 0.2
    [raised] = alarms(model, other)
    assert 59 < raised < 75


@pytest.mark.parametrize("electrodes", ["Fp1 Fp2 C3 C4 P7 P8 T7 T8", "C3 C4 T7 T8"])
def test_a_few_electrodes_are_paired_with_their_neighbours(model, clip, electrodes):
    [raised] = alarms(model, clip.only(electrodes.split()))
    assert 59 < raised < 90


def test_a_link_that_loses_samples_hides_no_seizure(model, clip):
    [raised] = alarms(model, changes.with_gaps(clip, np.random.default_rng(0)))
    assert 59 < raised < 90


@pytest.mark.parametrize("hertz", [50, 60])
def test_a_millivolt_of_mains_hides_no_seizure(model, clip, hertz):
    sizes = np.random.default_rng(0).uniform(500, 1000, (len(clip.samples), 1))
    mains = sizes * np.sin(2 * np.pi * hertz * np.arange(clip.samples.shape[1]) / clip.info.rate)
    [raised] = alarms(model, clip.holding(clip.samples + mains))
    assert 59 < raised < 75


@pytest.mark.parametrize("kind", RHYTHMS)
def test_a_rhythmic_artifact_raises_no_alarm_and_leaves_the_watch_blind(model, data, kind):
    # PN00-1 has a steady rhythm of its own.
    clip = Clip.of(load_run(data / "siena/PN05/PN05-1.edf"))
    seen = observed(model, with_rhythm(clip.background(), kind, 20, np.random.default_rng(0), 100))
    assert tally(seen).detections == []
    blind = [reading.t for reading in seen.readings if reading.remark.blind]
    assert len(blind) > 5 and blind[0] > 20


def test_a_higher_sensitivity_alarms_sooner(model, clip):
    seen = observed(model, clip)
    low, normal, high = (tally(seen, level).delays[0] for level in LEVELS)
    assert low >= normal >= high and low > high


def test_the_verdict_gives_false_alarms_by_kind_of_recording(model):
    rates = [line for line in verdict(model) if line.startswith("False alarms a day")]
    for line, kind in zip(rates, ("laboratory", "Muse", "OpenBCI"), strict=True):
        assert all(word in line for word in (kind, *LEVELS))


def test_neither_a_gain_nor_the_cap_going_on_is_a_seizure(model, data):
    healthy = Clip.of(load_run(data / "eegmmidb/S005/S005R04.edf")).cut(end=80)
    assert alarms(model, changes.with_gain(healthy, 40, 3)) == []
    assert alarms(model, changes.after_noise(healthy, 40, 1, np.random.default_rng(0))) == []


@pytest.mark.parametrize("eeg_until", [0, 59])
def test_a_gate_that_sees_no_eeg_hides_no_seizure(model, clip, monkeypatch, eeg_until):
    def mistaken(times, faults, windows, eeg, *others):
        return Hops(times, faults, windows, np.array(times) < eeg_until, *others)

    monkeypatch.setattr("bci_server.decoding.windows.Hops", mistaken)
    [raised] = alarms(model, clip)
    assert 59 < raised < 90


def test_does_without_some_channels_and_refuses_too_few(model, patient):
    montage = match_channels(model.signal.channels, patient.info.channels, 8)
    pairs = montage.matrix @ samples_of(patient)[montage.rows]
    [raised] = alarms(model, InMemory(pairs[:8], SignalInfo(montage.channels[:8], 250)))
    assert raised > 59
    with pytest.raises(BciError, match=r"too few .* 3 in pairs where 4 are needed"):
        Decoder(model, SignalInfo(("C3", "Cz", "C4", "ECG"), 250))


@pytest.mark.parametrize("dead", [slice(None), slice(0, 12), slice(3, 4)])
def test_electrodes_that_go_flat_raise_no_alarm(model, patient, dead):
    samples = samples_of(patient)[:, : 58 * 250]
    samples[dead, 20 * 250 :] = 0
    events = events_of([model], patient.info, samples)
    assert (len(of_type(events, "prediction")), of_type(events, "alarm")) == (57, [])


def test_chunks_do_not_change_a_probability(model, patient):
    def probabilities(chunks):
        decoder = Decoder(model, patient.info)
        return [r.probabilities for chunk in chunks for r in decoder.push(chunk)][1:]

    samples = samples_of(patient)
    cuts = np.sort(np.random.default_rng(0).integers(0, samples.shape[1], 150))
    pieces = map(Chunk, np.split(samples, cuts, axis=1))
    np.testing.assert_array_equal(probabilities(pieces), probabilities([Chunk(samples)]))


def test_the_recipe_finds_one_patients_seizures_in_files_left_out(data):
    runs = [load_run(data / f"siena/PN00/PN00-{number}.edf") for number in (1, 2, 3)]
    scores = train(load_recipe("seizure", ["boosted-trees.trees=30"]), runs).training["alarms"]
    assert scores["found"] == scores["seizures"] == 3
    assert 0 < scores["median_delay"] < 30


@pytest.mark.parametrize("ratio", [1, 3])
def test_balancing_takes_background_near_the_seizure_far_from_it_or_anywhere(ratio):
    run = Run(SimulatedSession([], duration=1000), "simulated", (Annotation(500, 21, "seizure"),))
    distances = {}
    for where in ("near", "far", "random"):
        recipe = load_recipe("seizure", [f"balance.ratio={ratio}", f"balance.where={where}"])
        plan = plan_examples(recipe, portions_for(recipe, [run]), 10_000)
        distances[where] = np.abs(plan.earliest[plan.label == "background"] - 510)
        assert len(distances[where]) == ratio * np.sum(plan.label == "seizure") == ratio * 20
    assert distances["near"].max() < 50 and distances["far"].min() > 450
    assert np.ptp(distances["random"]) > 300

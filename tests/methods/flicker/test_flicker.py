"""The shipped flicker model: on simulated signal for its rules, and on real for its figures."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy import signal as scipy_signal

from bci_server.core.errors import BciError
from bci_server.core.signal import SignalInfo
from bci_server.decoding.model_file import load_model
from bci_server.decoding.recipe_file import load_recipe
from bci_server.decoding.step_builder import build_steps
from bci_server.methods.flicker.lines import BESIDE, Lines
from bci_server.recordings.labels import load_run
from bci_server.sources.simulator.person import SimulatedPerson
from bci_server.training.command_scores import command_scores, moves_in
from bci_server.training.observation import observe
from bci_server.training.portions import Portion
from bci_server.training.train import train
from tests.support.signals import events_of, of_type

CYTON = SignalInfo(("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2"), 250.0)
TOUR = [(None, 8), (13, 6), (17, 6), (21, 6), (None, 6)]


@pytest.fixture(scope="module")
def model():
    return load_model("flicker")


def looking(script, info=CYTON):
    """Simulated signal from pairs of the frequency looked at and seconds."""
    person, pieces = SimulatedPerson(2, info), []
    for person.looking, seconds in script:
        pieces.append(person.samples(round(seconds * info.rate)))
    return np.hstack(pieces)


def changes(model, samples, info=CYTON):
    commands = of_type(events_of([model], info, samples), "command")
    return [new for old, new in pairwise(commands) if old["command"] != new["command"]]


def test_the_sums_are_the_fourier_transform_of_each_stretch():
    window = np.random.default_rng(0).normal(size=(3, 512))
    sums = Lines([13, 17.5], 128, 512)(window).cumsum(axis=1)
    for blocks in (5, 16):
        change = np.diff(window, prepend=window[:, :1])[:, -32 * blocks :]
        spectrum = np.fft.rfft(change, 512)
        bins = np.round(4 * (35 + np.array([0, *BESIDE]))).astype(int)
        np.testing.assert_allclose(abs(sums[3, blocks - 1]), abs(spectrum[:, bins].T), atol=1e-9)


@pytest.mark.parametrize(
    ("info", "gain"),
    [
        (CYTON, 1),
        (SignalInfo(("O1", "O2"), 125.0), 0.2),
        (SignalInfo(("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"), 500.0), 3),
    ],
)
def test_each_target_gives_its_move_and_looking_away_stops(model, info, gain):
    seen = changes(model, gain * looking(TOUR, info) + 4200, info)
    assert [c["command"] for c in seen] == ["left", "stop", "fists", "stop", "right", "stop"]
    for start, end, cue in zip(seen[::2], seen[1::2], (8, 14, 20), strict=True):
        assert cue < start["t"] < cue + 4
        assert cue + 6 < end["t"] < cue + 8.5


def test_neither_gain_nor_chunks_change_a_prediction(model):
    samples = looking([(None, 5), (13, 6), (17, 7)])

    def probabilities(*chunks):
        predictions = of_type(events_of([model], CYTON, *chunks), "prediction")
        return [list(prediction["probabilities"].values()) for prediction in predictions]

    whole = probabilities(samples)
    np.testing.assert_allclose(probabilities(*np.array_split(samples, 97, 1)), whole, atol=2e-6)
    np.testing.assert_allclose(probabilities(samples / 4), whole, atol=2e-6)


def test_a_move_is_held_for_a_minute_and_no_longer(model):
    start, end = changes(model, looking([(None, 6), (17, 70)]))
    assert (start["command"], end["reason"]) == ("fists", "too_long")
    assert end["t"] - start["t"] == pytest.approx(60, abs=0.3)


def test_a_strong_rhythm_of_the_persons_own_at_a_target_is_no_look(model):
    samples = looking([(None, 90)])
    band = scipy_signal.butter(2, (11.5, 14.5), "band", fs=CYTON.rate, output="sos")
    rhythm = scipy_signal.sosfilt(band, np.random.default_rng(0).normal(size=samples.shape[1]))
    # Six times the simulated response, and it comes and goes.
    samples[-2:] += 15 * rhythm / rhythm.std() * (np.arange(len(rhythm)) // 2500 % 2)
    assert not changes(model, samples)


def test_a_common_reference_costs_it_no_move(model):
    info = SignalInfo(("P7", "P3", "Pz", "P4", "P8", "O1", "O2"), 256.0)
    samples = looking(TOUR, info)
    moves = [c["command"] for c in changes(model, samples - samples.mean(axis=0), info)]
    assert moves[::2] == ["left", "fists", "right"]


def test_a_fourth_frequency_gives_feet():

    shipped, recipe = load_model("flicker"), load_recipe("flicker", ["flicker.feet=15"])
    (step,) = build_steps(recipe.steps)
    step.set_params(signal=shipped.signal).fit(np.empty(0))
    four = replace(shipped, steps=(step,), thresholds=shipped.thresholds | {"feet": 0.6})
    seen = changes(four, looking([(None, 6), (15, 6), (13, 6), (17, 6)]))
    assert [c["command"] for c in seen[::2]] == ["feet", "left", "fists"]


@pytest.mark.parametrize("setting", ["feet=13.5", "feet=26", "feet=8.5", "left=2", "left=nan"])
def test_frequencies_that_could_not_be_told_apart_are_refused(setting):
    with pytest.raises(BciError, match=r"cannot be"):
        load_recipe("flicker", [f"flicker.{setting}"])


def test_one_electrode_at_the_back_is_too_few(model):
    with pytest.raises(BciError, match="1 where 2 are needed"):
        events_of([model], SignalInfo(("C3", "C4", "Oz"), 250.0), np.zeros((3, 10)))


def test_the_shipped_model_is_made_from_the_shipped_recipe(model):
    assert model.recipe == load_recipe("flicker")


def test_real_people_are_decoded_without_calibration_and_others_sit_still(model, data):
    def seen(path):
        run = load_run(path)
        return observe(model, Portion(run, run.trials))

    paths = [data / "flicker" / f"sub-{n}" / f"sub-{n}_run-2.edf" for n in ("04", "07")]
    scores = command_scores([seen(path).tally() for path in paths])
    assert scores["hits"] > 0.8
    assert scores["wrong"] < 0.07
    idle = sorted((data / "eegmmidb").rglob("*R0[12].edf"))
    assert len(idle) == 6
    assert sum(len(moves_in(seen(path).events())) for path in idle) <= 2


def test_training_sets_a_persons_own_thresholds(data):
    second = data / "flicker" / "sub-04" / "sub-04_run-2.edf"
    own = train(load_recipe("flicker", ["window.hop=0.25"]), [load_run(second)])
    assert set(own.thresholds) == {"left", "fists", "right"}
    # Eight rest trials of 5 s: the time between cues, when people keep looking, is no rest.
    assert own.training["commands"]["rest_minutes"] == pytest.approx(40 / 60, abs=0.1)
    assert own.training["commands"]["hits"] > 0.8

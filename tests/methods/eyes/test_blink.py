"""The shipped blink model, through the decoder and its gate."""

import runpy
from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import resample_poly

import bci_server
from bci_server.core.errors import BciError
from bci_server.core.signal import Chunk, SignalInfo
from bci_server.decoding.decoder import Decoder, bind
from bci_server.decoding.model_file import load_model
from bci_server.methods.eyes.detector import BlinkDetector
from bci_server.methods.eyes.lids import HELD_FOR, HOP
from bci_server.sources.simulator.person import SIMULATED
from benchmarks.blink_signals import holds_long_blinks
from scripts.build_blink_model import build
from tests.support.eyes import CAP, MUSE, RATE, lids, worn
from tests.support.signals import imagining

MODEL = load_model("blink")
both_kinds = pytest.mark.parametrize("info", [CAP, MUSE], ids=["cap", "muse"])


def read(info, *chunks):
    decoder = Decoder(MODEL, info)
    chunks = (chunk if isinstance(chunk, Chunk) else Chunk(chunk) for chunk in chunks)
    return [reading for chunk in chunks for reading in decoder.push(chunk)]


def stretches(readings, holds):
    runs = (list(run) for is_held, run in groupby(readings, holds) if is_held)
    return [(run[0].t, run[-1].t) for run in runs]


def presses(readings):
    return stretches(readings, lambda r: r.judged and r.probabilities[1] > 0.5)


def brakes(readings):
    return stretches(readings, lambda r: r.remark.closed_for is not None)


def test_the_shipped_file_is_what_its_script_builds():
    assert build().description() == MODEL.description()
    assert build().steps[0].get_params() == MODEL.steps[0].get_params()
    assert MODEL.is_switch and not MODEL.moves and MODEL.recipe.window.hop == HOP


@both_kinds
@pytest.mark.parametrize("length", [0.6, 1.0, 1.5])
def test_a_long_blink_brakes_on_closing_and_presses_once_on_opening(info, length):
    readings = read(info, worn(info, lids(8, (4, length))))
    ((pressed, released),), ((braked, freed),) = presses(readings), brakes(readings)
    assert 0 < pressed - (4 + length) <= 0.33
    assert 0 < braked - 4 <= 0.5 and freed == released
    starts = [r.t - r.remark.closed_for for r in readings if r.remark.closed_for]
    assert starts == pytest.approx([4] * len(starts), abs=0.08)
    assert not any(reading.faults for reading in readings)


@both_kinds
@pytest.mark.parametrize("length", [0.7, 0.9])
def test_long_blinks_in_quick_succession_are_all_seen(info, length):
    closings = [(3 + number * (length + 0.4), length) for number in range(8)]
    assert len(presses(read(info, worn(info, lids(15, *closings))))) == 8


@both_kinds
def test_ordinary_blinks_and_glances_neither_press_nor_brake(info):
    blinks = lids(16, (2, 0.12), (4, 0.2), (5, 0.15), (5.4, 0.15))
    samples = worn(info, blinks + lids(16, (8, 1), size=70) - lids(16, (10, 0.3)))
    left, right = bind(MODEL, info)[0].rows
    sideways = worn(info, lids(16, (13, 1)))[left] - worn(info, lids(16))[left]
    samples[left] += sideways
    samples[right] -= 0.2 * sideways
    assert not brakes(read(info, samples))


@both_kinds
@pytest.mark.parametrize("length", [0.4, 2.5, 8])
def test_eyes_closed_too_briefly_or_too_long_brake_and_give_no_press(info, length):
    readings = read(info, worn(info, lids(14, (3, length))))
    ((braked, freed),) = brakes(readings)
    assert not presses(readings) and braked < 3.5
    assert freed - 3 == pytest.approx(min(length, HELD_FOR) + 0.2, abs=0.15)


@pytest.mark.parametrize("rate", [125, 250, 500])
def test_offset_drift_mains_and_rate_change_nothing(rate):
    samples = resample_poly(worn(CAP, lids(10, (6, 1))), rate, int(RATE), axis=1)
    times = np.arange(samples.shape[1]) / rate
    samples += 20_000 + 60 * times + 80 * np.sin(2 * np.pi * 50 * times)
    ((pressed, _),) = presses(read(replace(CAP, rate=float(rate)), samples))
    assert 7 < pressed < 7.4


@settings(max_examples=5)
@given(st.lists(st.integers(1, 1500), max_size=12))
def test_it_does_not_depend_on_how_the_samples_are_cut(cuts):
    samples = worn(MUSE, lids(6, (2, 0.8), (4, 0.8)))
    whole, cut = read(MUSE, samples), read(MUSE, *np.split(samples, sorted(set(cuts)), axis=1))
    assert [r.remark for r in cut] == [r.remark for r in whole]
    assert presses(cut) == presses(whole) != []


def test_no_press_reaches_across_a_gap():
    samples = worn(MUSE, lids(10, (3, 1.2), (7, 1)))
    readings = read(MUSE, samples[:, :920], Chunk(samples[:, 970:], 50))
    assert [round(start) for start, _ in presses(readings)] == [8]


def test_a_bad_af7_or_af8_stops_nothing_but_a_bad_ear_and_noise_do():
    samples = worn(MUSE, lids(12, (8, 1)))
    samples[1], samples[2] = 0, 3000 * np.sin(np.arange(samples.shape[1]) / 9)
    readings = read(MUSE, samples)
    assert len(presses(readings)) == 1 and not any(reading.faults for reading in readings)
    samples[0] = 0
    assert all("TP9" in r.faults for r in read(MUSE, samples) if r.t > 0.5)
    noise = np.random.default_rng(0).normal(0, 20, samples.shape)
    assert all(reading.faults for reading in read(MUSE, noise) if reading.t > 4)


@pytest.mark.parametrize(
    ("channels", "pair"),
    [
        (SIMULATED.channels, ("Fp1", "Fp2")),
        (MUSE.channels, ("TP9", "TP10")),
        (("EEG FP1-REF", "EEG FP2-REF", "TP9", "TP10"), ("Fp1", "Fp2")),
        (("AF3", "F7", "F8", "AF4", "O1"), ("AF3", "AF4")),
        (("Fp1 (off)", "Fp2", "F7", "F8"), ("F7", "F8")),
    ],
)
def test_it_reads_the_best_pair_that_there_is(channels, pair):
    assert bind(MODEL, SignalInfo(channels, RATE))[0].channels == pair


def test_signal_without_a_pair_and_settings_without_a_press_are_refused():
    with pytest.raises(BciError, match="no pair of electrodes"):
        bind(MODEL, SignalInfo(("Fp1", "AF4", "Cz"), RATE))
    with pytest.raises(BciError, match="shortest below"):
        BlinkDetector(shortest=2.0)


def test_the_simulated_persons_ordinary_blinks_do_not_brake():
    assert not brakes(read(SIMULATED, imagining("left", 60)))


def test_the_shipped_scenario_wakes_the_chair_drives_and_brakes():
    events = list(bci_server.replay("blinks", "blink", drive="scan"))
    commands = [event for event in events if event.type == "command"]
    told = [key for key, _ in groupby(commands, lambda c: (c.command, c.reason))]
    assert [(c, r) for c, r in told if r not in ("waiting", "ended")] == [
        ("stop", "parked"),
        ("stop", "choosing"),
        ("fists", "intent"),
        ("stop", "brake"),
        ("stop", "choosing"),
    ]
    assert 13 < next(c.t for c in commands if c.reason == "brake") <= 13.5


def test_beside_imagery_it_ends_a_move_that_does_not_start_again(personal_model, tmp_path):
    (path := tmp_path / "brake.toml").write_text(
        'seconds = 42\n[[imagine]]\nat = 30\nseconds = 12\nmove = "left"\n'
        "[[blink]]\nat = 35\nseconds = 1\n"
    )
    commands = [
        e for e in bci_server.replay(path, [personal_model, "blink"]) if e.type == "command"
    ]
    moving = [command.t for command in commands if command.command != "stop" and command.t > 30]
    assert 35 < max(moving) < next(c.t for c in commands if c.reason == "brake") <= 35.5


def test_real_long_blinks_are_found_and_short_ones_are_not(data):
    unpack = runpy.run_path(data / "headsets/unpack.py")["read"]
    found = {True: [], False: []}
    for path in sorted(data.glob("headsets/blinks/*/*.npz")):
        samples, about = unpack(path)
        readings = read(SignalInfo(tuple(about["channels"]), about["rate"]), samples)
        found[holds_long_blinks(path.stem)].append(len(presses(readings)) / len(about["marks"]))
    assert len(found[True]) == 7 and 0.9 <= np.mean(found[True]) <= 1
    assert found[False] == [0] * 5

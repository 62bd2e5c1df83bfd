"""A machine's hum at a target's frequency, on simulated signal."""

import numpy as np
import pytest

from bci_server.core.signal import Chunk, SignalInfo
from bci_server.decoding.decoder import Decoder
from bci_server.decoding.model_file import load_model
from bci_server.engine.engine import Engine
from benchmarks.faults import seconds_moving
from benchmarks.flicker_hum import hum, standing, with_motors
from tests.methods.flicker.test_flicker import CYTON, changes, looking

BACK = SignalInfo(("Pz", "P3", "P4", "PO7", "PO8", "O1", "Oz", "O2"), 250.0)
TWO = SignalInfo(("O1", "O2"), 250.0)


@pytest.fixture(scope="module")
def model():
    return load_model("flicker")


@pytest.mark.parametrize(
    ("info", "lines"), [(CYTON, {17: 3}), (BACK, {34: 2}), (TWO, {8.5: 4, 17: 4, 34: 4})]
)
def test_a_standing_hum_moves_for_eight_seconds_at_most_and_is_named(model, info, lines):
    samples = looking([(None, 45)], info)
    moved, named = standing(model, info, samples, hum(lines, samples.shape, info.rate, 0))
    assert 3 < moved <= 8
    assert named


def test_other_targets_work_under_a_hum_and_its_own_once_it_has_gone(model):
    samples = looking([(None, 20), (13, 5), (None, 13), (17, 5)])
    samples[:, : 27 * 250] += hum({17: 3}, (8, 27 * 250), 250, 0)
    moves = [c["command"] for c in changes(model, samples) if c["t"] > 20]
    assert moves[::2] == ["left", "fists"]


@pytest.mark.parametrize("info", [CYTON, BACK])
def test_the_motors_own_hum_does_not_keep_a_move_going(model, info):
    samples = looking([(None, 6), (17, 5), (None, 4), (17, 4), (None, 20)], info)
    added = hum({17: 3}, samples.shape, info.rate, 0)
    added[:, : 15 * 250] = 0
    assert 19 < max(with_motors(model, info, samples, added)) < 19 + 8


def test_with_electrodes_at_the_back_alone_a_known_look_goes_on_after_a_pause(model):
    samples = looking([(None, 6), (17, 5), (None, 5), (17, 24)], BACK)
    engine = Engine([model], BACK)
    assert 15 < seconds_moving(engine.push(Chunk(samples)), 16, np.inf) < 21
    assert not engine.warnings


def test_a_rider_who_is_steering_can_hold_a_look_but_a_hum_then_ends_all_the_same(model):
    samples = looking([(None, 4), (13, 3), (21, 3), (17, 55)], TWO)
    engine = Engine([model], TWO)
    events = engine.push(Chunk(samples))
    assert seconds_moving(events, 20, 35) > 8
    assert not seconds_moving(events, 55, np.inf) and "17 Hz" in engine.warnings[0]


def test_a_dead_front_electrode_neither_stops_a_look_nor_clears_a_hum(model):
    samples = looking([(None, 5), (13, 5), (None, 20)])
    samples[:, 2500:] += hum({17: 3}, (8, 5000), 250, 0)
    samples[:4] = [[0], [187_500], [np.nan], [0]]
    events = Engine([model], CYTON).push(Chunk(samples))
    assert seconds_moving(events, 0, 10) > 2
    assert not seconds_moving(events, 21, np.inf)


def test_a_reconnection_gives_a_hum_no_more_time(model):
    samples = looking([(None, 30)])
    first, second = np.hsplit(samples + hum({17: 3}, samples.shape, 250, 0), 2)
    decoder = Decoder(model, CYTON)
    assert "17 Hz" in list(decoder.push(Chunk(first)))[-1].remark.warning
    decoder.reconnect()
    fists = model.classes.index("fists")
    assert max(r.probabilities[fists] for r in decoder.push(Chunk(second)) if r.judged) < 0.3

"""A move only when the person means it: what the engine makes of the gate's findings."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bci_server.core.errors import BciError
from bci_server.core.overrides import Overrides
from bci_server.core.signal import Chunk, SignalInfo
from bci_server.decoding.model_file import load_model
from bci_server.engine.arbiter import Arbiter
from bci_server.engine.decoders import Decoders
from bci_server.engine.engine import Engine
from bci_server.sources.simulator.person import CAP, SIMULATED
from tests.support.signals import MOTOR_STRIP, events_of, imagining, moves, of_type

RATE = 256
STORED = Path(__file__).parent.parent / "stored" / "1"


@pytest.fixture(scope="module")
def personal(personal_model):
    return load_model(personal_model)


@pytest.fixture(scope="module")
def quick(quick_model):
    return load_model(quick_model)


def commands(events, start=0, end=np.inf):
    return [event for event in of_type(events, "command") if start <= event["t"] < end]


def reasons(events, start, end):
    return {command["reason"] for command in commands(events, start, end)}


def details(events):
    return " ".join(status["detail"] for status in of_type(events, "status"))


def run(models, samples, info=SIMULATED, longest=None):
    engine = Engine(models, info, longest)
    return [event.to_dict() for event in engine.push(Chunk(samples))], engine.warnings


def test_a_frozen_driver_ends_a_move_and_the_model_settles_afterwards(personal):
    samples = imagining("left", 34, start=14)
    samples[:, 19 * RATE : 27 * RATE] = np.tile(samples[:, 18 * RATE : 19 * RATE], 8)
    events, _ = run([personal], samples)
    assert "intent" in reasons(events, 17, 19)
    assert reasons(events, 20, 27) == {"poor_signal"}
    assert "not live EEG: it looks like a loop" in details(events)
    assert reasons(events, 32, 33) == {"settling"}


def test_a_change_of_gain_stops_says_so_and_counts_down(personal):
    samples = imagining("rest", 42)
    samples[:, 20 * RATE :] /= 2
    events, _ = run([personal], samples)
    assert "as with another gain" in details(events)
    settling = [c for c in commands(events, 20) if c["reason"] == "settling"]
    first, last = settling[0], settling[-1]
    assert last["t"] - first["t"] == pytest.approx(first["remaining"], abs=0.2)
    assert f"{first['remaining']:.0f} s" in first["detail"]
    assert not [move for move in moves(events) if move["t"] > 24]
    assert reasons(events, 41, 42) <= {"rest", "uncertain"}


def test_a_model_without_thresholds_says_so(quick):
    events, _ = run([replace(quick, thresholds={})], imagining("rest", 4))
    assert reasons(events, 0, 4) == {"no_thresholds"}
    assert "sends none until" in details(events)


def test_a_move_ends_in_time_and_only_rest_lets_it_start_again(quick):
    samples = imagining("left", 30, MOTOR_STRIP)
    samples[:, 10 * RATE : 11 * RATE] = np.nan
    samples[:, 18 * RATE : 23 * RATE] = imagining("rest", 23, MOTOR_STRIP)[:, 18 * RATE :]
    events, _ = run([quick], samples, MOTOR_STRIP, longest=3)
    times = [move["t"] for move in moves(events)]
    ended = next(c for c in commands(events, times[0]) if c["command"] == "stop")
    assert (ended["t"] - times[0], ended["reason"]) == (3, "too_long")
    assert "at most 3 s" in ended["detail"]
    assert min(t for t in times if t > ended["t"]) > 23


def test_a_model_of_the_last_release_moves_for_eight_seconds():
    assert load_model(STORED / "models" / "motor.bci").recipe.commands.longest == 8


def killed(samples, names, start=0, level=0.0):
    samples[[CAP.index(name) for name in names], start * RATE :] = level
    return samples


@pytest.mark.parametrize(("start", "level"), [(0, 0), (3, 187_500)])
def test_dead_outer_electrodes_are_named_and_done_without(personal, start, level):
    samples = killed(imagining("left", 28, start=22), ["F7", "T8"], start, level)
    events, warnings = run([personal], samples)
    assert {move["command"] for move in moves(events)} == {"left"}
    assert moves(events)[0]["t"] > 22
    assert "F7" in warnings[0] and "T8" in warnings[0]


def test_a_loop_from_before_an_electrode_was_set_aside_is_known(personal):
    samples = imagining("rest", 12)
    samples[CAP.index("F7"), 6 * RATE :] += 600 * np.sin(np.arange(6 * RATE) * 100 * np.pi / RATE)
    events, _ = run([personal], np.hstack([samples, samples[:, : 5 * RATE]]))
    assert "without F7" in details(events)
    assert reasons(events, 15, 17) == {"poor_signal"}


def test_an_electrode_that_comes_back_is_used_again(personal):
    samples = imagining("rest", 36)
    samples[CAP.index("F7"), : 4 * RATE] = 0
    assert run([personal], samples[:, : 10 * RATE])[1]
    assert not run([personal], samples)[1]


@pytest.mark.parametrize("noise", [0, 0.5])
def test_a_dead_electrode_that_matters_keeps_the_chair_stopped(personal, noise):
    samples = killed(imagining("left", 20, start=14), ["C4"])
    samples[CAP.index("C4")] += np.random.default_rng(0).normal(0, noise, samples.shape[1])
    events, warnings = run([personal], samples)
    assert reasons(events, 3, 20) == {"poor_signal"}
    assert "C4: " in details(events) and not warnings


def test_a_seizure_model_does_not_stop_the_chair_for_one_of_its_electrodes(quick):
    events, warnings = run([quick, load_model("seizure")], killed(imagining("left", 8), ["O1"]))
    assert moves(events) and "O1: flat" in warnings[0]


def test_electrodes_can_be_switched_off_unless_they_matter(personal):
    def without(name):
        return SignalInfo(Overrides(channels=(f"{name}=off",)).rename(CAP), RATE)

    events, warnings = run([personal], imagining("left", 20, start=14), without("F7"))
    assert moves(events) and "F7: switched off" in warnings[0]
    with pytest.raises(BciError, match="lacks C3"):
        Engine([personal], without("C3"))


@pytest.fixture(scope="module")
def troubled(personal):
    samples = killed(imagining("rest", 26) + 500 * np.arange(25)[:, np.newaxis], ["T7"], 3)
    samples[:, 17 * RATE :] /= 2
    samples[:, 23 * RATE :] = np.random.default_rng(0).normal(0, 5, (25, 3 * RATE))
    events = events_of([personal], SIMULATED, samples)
    assert "without T7" in details(events) and "not live EEG" in details(events)
    return samples, events


@settings(max_examples=6)
@given(st.lists(st.integers(0, 26 * RATE), max_size=200))
def test_the_gate_does_not_depend_on_chunks(personal, troubled, places):
    samples, expected = troubled
    assert events_of([personal], SIMULATED, *np.split(samples, sorted(places), axis=1)) == expected


def test_a_model_that_cannot_use_the_signal_leaves_the_others_running(quick):
    models = [load_model("seizure"), quick]
    decoders, arbiter = Decoders(models), Arbiter(models, "main")
    decoders.connect(MOTOR_STRIP)
    events = arbiter.decide(decoders.decode(Chunk(imagining("left", 6, MOTOR_STRIP))))
    assert moves([event.to_dict() for event in events])
    assert "too few" in arbiter.unsuited["seizure"]
    assert "'seizure' is not running" in arbiter.status.detail


def test_after_a_jump_back_events_go_on_from_the_new_time(quick):
    decoders, arbiter = Decoders([quick]), Arbiter([quick], "main")
    chunk = Chunk(imagining("left", 6, MOTOR_STRIP))
    decoders.connect(MOTOR_STRIP, 100)
    arbiter.decide(decoders.decode(chunk))
    arbiter.end("The end.")
    decoders.connect(MOTOR_STRIP, 10)
    assert arbiter.restart(10)[-1].command == "stop"
    sent = moves([event.to_dict() for event in arbiter.decide(decoders.decode(chunk))])
    assert 12 < sent[0]["t"] < sent[-1]["t"] == 16

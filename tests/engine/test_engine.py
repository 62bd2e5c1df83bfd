from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bci_server.core.events import VALID_FOR
from bci_server.core.signal import Chunk, SignalInfo
from bci_server.decoding.model_file import load_model
from bci_server.methods.step import Step
from bci_server.sources.simulator.faults import FaultLayer, SimulatedFault
from bci_server.sources.simulator.person import SIMULATED
from tests.support.signals import (
    MOTOR_STRIP,
    assert_same_predictions,
    events_of,
    imagining,
    moves,
    of_type,
)

OTHER_RATE = SignalInfo(SIMULATED.channels, 250.0)
LENGTH = 32 * 250


@pytest.fixture(scope="module")
def quick(quick_model):
    return load_model(quick_model)


@pytest.fixture(scope="module")
def eventful(personal_model):
    """Two models, and signal with a move, a short hole, a long one and a seizure."""
    layer = FaultLayer(OTHER_RATE, [SimulatedFault("seizure", 20, 12)])
    pieces = layer(Chunk(imagining("left", 32, OTHER_RATE, start=14)))
    samples = np.hstack([piece.samples for piece in pieces])
    samples[:, 1000:1010] = samples[:, 1100:1200] = np.nan
    models = [load_model(personal_model), load_model("seizure")]
    events = events_of(models, OTHER_RATE, samples)
    assert moves(events) and of_type(events, "alarm")
    return models, samples, events


@settings(max_examples=15)
@given(st.lists(st.integers(0, LENGTH), max_size=40), st.integers(0, LENGTH))
def test_any_way_of_cutting_the_signal_gives_the_same_events(eventful, places, one_by_one):
    models, samples, expected = eventful
    places = sorted([*places, *places[:3], *range(one_by_one, one_by_one + 80)])
    assert events_of(models, OTHER_RATE, *np.split(samples, places, axis=1)) == expected


@settings(max_examples=15)
@given(st.integers(500, LENGTH - 1), st.sampled_from([0.0, -3.0, 1e4, np.nan]))
def test_changing_later_samples_never_changes_an_earlier_event(eventful, first_changed, factor):
    models, samples, expected = eventful
    changed = samples.copy()
    changed[:, first_changed:] *= factor
    events = events_of(models, OTHER_RATE, changed)
    earlier = [event for event in expected if event["t"] <= first_changed / 250]
    assert events[: len(earlier)] == earlier


def test_a_move_needs_evidence_is_repeated_and_ends_in_stop(quick):
    events = events_of([quick], MOTOR_STRIP, imagining("right", 8, MOTOR_STRIP))
    first_prediction = of_type(events, "prediction")[0]
    assert (first_prediction["t"], first_prediction["label"]) == (2, "right")
    assert moves(events)[0]["t"] > 2.25
    assert {move["command"] for move in moves(events)} == {"right"}
    commands = of_type(events, "command")
    assert np.diff([command["t"] for command in commands]).max() <= VALID_FOR / 2
    assert (commands[-1]["command"], events[-2]["state"]) == ("stop", "ended")
    assert [event["seq"] for event in events] == list(range(1, len(events) + 1))


def test_dropped_samples_count_as_nan_does_and_a_long_hole_needs_a_fresh_window(quick):
    samples = imagining("left", 14, MOTOR_STRIP)
    events = events_of([quick], MOTOR_STRIP, samples[:, :1536], Chunk(samples[:, 1792:], 256))
    samples[:, 1536:1792] = np.nan
    assert events == events_of([quick], MOTOR_STRIP, samples)
    assert not [p for p in of_type(events, "prediction") if 6.1 < p["t"] < 9]
    between = [c for c in of_type(events, "command") if 6.1 < c["t"] < 9]
    assert {command["reason"] for command in between} == {"signal_lost"}
    assert moves(events)[-1]["t"] > 13


@pytest.mark.parametrize("offset", [4_200, 60_000])
def test_an_offset_changes_nothing(quick, offset):
    samples = imagining("left", 4, MOTOR_STRIP)
    events = events_of([quick], MOTOR_STRIP, samples + offset)
    assert_same_predictions(events, events_of([quick], MOTOR_STRIP, samples), 1e-5)
    assert [status["state"] for status in of_type(events, "status")] == ["live", "ended"]


def test_stale_signal_is_predicted_but_moves_nobody(quick):
    events = events_of([quick], MOTOR_STRIP, Chunk(imagining("left", 8, MOTOR_STRIP), stale=True))
    assert len(of_type(events, "prediction")) == 49
    assert not moves(events)


def test_models_that_disagree_give_stop(quick):
    samples = imagining("left", 8, MOTOR_STRIP)
    mirrored = replace(quick, name="mirrored", signal=SignalInfo(("C4", "Cz", "C3"), 128.0))
    assert moves(events_of([quick, replace(quick, name="twin")], MOTOR_STRIP, samples))
    assert moves(events_of([mirrored], MOTOR_STRIP, samples))
    assert not moves(events_of([quick, mirrored], MOTOR_STRIP, samples))


@dataclass(eq=False)
class FailsOnce(Step):
    calls: int = 0

    def transform(self, x):
        self.calls += 1
        if self.calls == 6:
            raise ZeroDivisionError("a bug")
        return x


def test_a_model_that_throws_gives_stop_and_a_status_and_recovers(quick):
    failing = replace(quick, steps=(FailsOnce(), *quick.steps))
    seconds = np.split(imagining("left", 12, MOTOR_STRIP), 12, axis=1)
    events = events_of([failing], MOTOR_STRIP, *seconds)
    status = of_type(events, "status")[1]
    assert (status["t"], status["state"]) == (6.125, "poor_signal")
    assert "'quick' failed (ZeroDivisionError: a bug)" in status["detail"]
    assert {c["reason"] for c in of_type(events, "command") if 6 < c["t"] <= 7} == {"error"}
    assert moves(events)[0]["t"] < 6 < 11 < moves(events)[-1]["t"]

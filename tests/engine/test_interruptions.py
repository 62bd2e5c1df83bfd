"""No stop and no alarm is lost between states."""

import random

import numpy as np
import pytest

from bci_server.core.interruptions import Interruption
from bci_server.core.signal import Chunk
from bci_server.decoding.model_file import load_model
from bci_server.engine.alarm_book import AlarmBook
from bci_server.engine.arbiter import Arbiter
from bci_server.engine.decoders import Decoders
from bci_server.engine.holds import after_restart
from bci_server.sources.simulator.person import SIMULATED
from tests.support.readings import DETECTOR, HOP, SWITCH, TARGETS, Scripted
from tests.support.signals import events_of, imagining, of_type


def alarms(station):
    return [(alarm.id[-1], alarm.state) for alarm in station.of_type("alarm")]


@pytest.fixture
def acknowledged():
    station = Scripted(TARGETS, DETECTOR)
    station.run(2, "left")
    station.run(6, "left", "seizure")
    station.do("acknowledge", "main-1")
    return station


def test_the_stop_is_published_before_its_alarm(acknowledged):
    raised = acknowledged.events.index(acknowledged.of_type("alarm")[0])
    assert acknowledged.events[raised - 1].reason == "seizure"


def test_acknowledging_frees_the_chair_only_once_the_signal_is_calm(acknowledged):
    acknowledged.run(20, "left", "seizure")
    acknowledged.run(3, "left")
    acknowledged.run(2, "left", "seizure")
    acknowledged.run(29, "left")
    assert len(acknowledged.moves()) == 1 and acknowledged.now == ("stop", "seizure")
    acknowledged.run(2, "left")
    assert acknowledged.now == ("left", "intent")


def test_an_acknowledged_alarm_falls_and_rises_again(acknowledged):
    acknowledged.run(3)
    acknowledged.run(5, "seizure")
    assert alarms(acknowledged)[2:] == [("1", "cleared"), ("2", "raised")]


def test_an_acknowledged_seizure_that_goes_on_sounds_again(acknowledged):
    acknowledged.run(110, "seizure")
    assert len(alarms(acknowledged)) == 2
    acknowledged.run(15, "seizure")
    assert alarms(acknowledged)[2:] == [("1", "cleared"), ("2", "raised")]


@pytest.mark.parametrize("told", [False, True])
def test_a_long_gap_ends_the_seizure_and_the_next_is_a_new_alarm(acknowledged, told):
    acknowledged.do("interrupt", Interruption.ABSENCE) if told else acknowledged.gap(180)
    acknowledged.run(5, "seizure")
    assert alarms(acknowledged)[2:] == [("1", "cleared"), ("2", "raised")]
    assert acknowledged.of_type("alarm")[2].cut_short


def test_a_short_gap_or_a_reconnection_is_still_the_same_seizure(acknowledged):
    acknowledged.gap(12)
    acknowledged.do("interrupt", Interruption.RECONNECTION)
    acknowledged.run(10, "seizure")
    assert len(alarms(acknowledged)) == 2


def test_a_reconnection_keeps_the_baseline_as_a_gap_does():
    model, rate = load_model("seizure"), int(SIMULATED.rate)
    before, after = np.split(imagining("rest", 70), [60 * rate], axis=1)

    def probabilities(interrupt):
        decoders = Decoders([model])
        decoders.connect(SIMULATED)
        decoders.decode(Chunk(before))
        interrupt(decoders)
        readings = decoders.decode(Chunk(1.3 * after)).readings
        return [r.probabilities.tolist() for r in readings if r.probabilities is not None]

    resumed = probabilities(lambda decoders: decoders.connect(SIMULATED, resumes=True))
    assert resumed != probabilities(lambda decoders: decoders.connect(SIMULATED))
    after_gap = probabilities(lambda decoders: decoders.decode(Chunk(before[:, :0], 2 * rate)))
    assert np.allclose(resumed, after_gap, rtol=0.05, atol=1e-4)


@pytest.mark.parametrize(("seconds", "settles"), [(2, False), (30, True)])
def test_the_model_settles_again_after_a_long_gap(personal_model, seconds, settles):
    rate = int(SIMULATED.rate)
    before, after = np.split(imagining("rest", 20), [14 * rate], axis=1)
    events = events_of(
        [load_model(personal_model)], SIMULATED, before, Chunk(after, seconds * rate)
    )
    later = {command["reason"] for command in of_type(events, "command") if command["t"] > 14}
    assert ("settling" in later) == settles


class Witness:
    """Knows what was done to a station, and holds its events to the rules."""

    def __init__(self, station):
        self.station, self.holds, self.open = station, set(), set()
        self.seizing_for, self.calm_for, self.unsounded_for = 0.0, 0.0, 0.0
        self.in_seizure, self.checked, self.raised = False, 0, []

    def hop(self, seizing, *labels, **how):
        self.station.run(HOP, *labels, *(["seizure"] if seizing else []), **how)
        self.seizing_for = self.seizing_for + HOP if seizing else 0.0
        self.calm_for = 0.0 if seizing else self.calm_for + HOP
        self.in_seizure &= self.calm_for < 30
        self.check(fault=bool(how.get("fault")))
        self.unsounded_for = self.unsounded_for + HOP if seizing and not self.open else 0.0
        assert self.unsounded_for <= 125
        if self.seizing_for > 4.25:
            assert self.in_seizure

    def check(self, fault=False):
        station = self.station
        for event in station.events[self.checked :]:
            if event.type == "alarm" and event.state == "raised":
                assert event.id not in self.raised
                self.raised.append(event.id)
                self.open.add(event.id)
                self.in_seizure = True
            elif event.type == "alarm" and event.state == "acknowledged":
                self.open.remove(event.id)
        self.checked = len(station.events)
        assert self.open == station.arbiter.alarms.open.keys()
        if self.holds or self.open or self.in_seizure or fault:
            assert station.now[0] == "stop"
        if station.ride and station.ride.state != "moving":
            assert station.now[0] == "stop"

    def restart(self):
        """As a server that is killed comes back: with its alarm log and its stored holds."""
        old = self.station.arbiter
        book = AlarmBook("main", old.alarms.open.values(), len(self.raised))
        self.station.arbiter = Arbiter(self.station.models, "main", book, driving=old.driving)
        self.station.arbiter.holds |= after_restart(old.holds)
        self.holds = {"operator"} if self.holds else set()
        self.in_seizure, self.seizing_for, self.unsounded_for = False, 0.0, 0.0
        self.station.do("repeat")


@pytest.mark.parametrize("drive", ["direct", "steps", "scan"])
def test_the_rules_hold_through_any_order_of_interruptions(drive):
    moved = new_alarms = 0
    for seed in range(5):
        dice = random.Random(seed)
        station = Scripted(TARGETS, SWITCH, DETECTOR, drive=drive)
        witness = Witness(station)
        for _ in range(40):
            match dice.choice(["signal"] * 6 + ["gap", "reconnect", "hold", "lift", "restart"]):
                case "signal":
                    if station.ride and station.ride.state == "parked":
                        witness.seizing_for, witness.calm_for = 0.0, witness.calm_for + 5.5
                        witness.in_seizure &= witness.calm_for < 30
                        station.wake()
                        station.blink()
                        witness.check()
                    seizing, label = dice.random() < 0.2, dice.choice(TARGETS.classes)
                    fault = [dice.choice([TARGETS, SWITCH])] if dice.random() < 0.1 else []
                    for _ in range(dice.choice([4, 16, 48, 48, 260])):
                        witness.hop(seizing, label, fault=fault)
                    if witness.open and dice.random() < 0.7:
                        station.do("acknowledge", min(witness.open))
                case "gap":
                    station.gap(dice.choice([0.5, 12, 200]))
                    witness.seizing_for = 0.0
                    assert station.now[0] == "stop"
                case "reconnect":
                    station.do("interrupt", Interruption.RECONNECTION)
                    assert station.now[0] == "stop"
                case "hold":
                    witness.holds.add(hold := dice.choice(["operator", "calibration"]))
                    station.do("hold", hold)
                case "lift":
                    for hold in sorted(witness.holds):
                        station.do("release", hold)
                    assert not (witness.holds and station.ride) or station.ride.state == "parked"
                    witness.holds.clear()
                case "restart":
                    witness.restart()
            witness.check()
        moved, new_alarms = moved + len(station.moves()), new_alarms + len(witness.raised)
        limit = {"direct": 60, "steps": 2, "scan": 10}[drive]
        assert all((move.seconds or 0) <= limit + HOP for move in station.moves())
    assert moved > 5 and new_alarms > 5

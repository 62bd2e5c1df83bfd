"""The ways of driving, on scripted signals."""

from itertools import pairwise

import pytest

from bci_server.core.errors import BciError
from bci_server.core.interruptions import Interruption
from bci_server.engine import riding
from bci_server.engine.riding.settings import DriveSettings
from tests.support.readings import DETECTOR, HOP, IMAGERY, SWITCH, TARGETS, Scripted, scripted

PARKED = ("stop", "parked")


def scanning(*others, **settings):
    rider = Scripted(SWITCH, *others, drive="scan", **settings)
    rider.wake()
    return rider


def stepping(*others, **settings):
    rider = Scripted(TARGETS, *others, drive="steps", **settings)
    if others:
        rider.wake()
    else:
        rider.run(2, "left")
        rider.run(2, "right")
    rider.run(1)
    return rider


def follow_cues(rider, seconds):
    cues = ["rest"] * round(1.5 / HOP)  # Evidence comes that long after the imagery.
    for _ in range(round(seconds / HOP)):
        if rider.ride.state == "parked":
            cues.append(rider.ride.cue)
            rider.run(HOP, cues.pop(0))
    rider.run(2)


def test_direct_driving_has_no_ride_events_and_a_switch_alone_moves_nobody():
    rider = Scripted(SWITCH)
    rider.wake()
    assert rider.now == ("stop", "no_model") and not rider.of_type("ride")


def test_the_chair_starts_parked_and_only_two_close_presses_wake_it():
    rider = Scripted(SWITCH, drive="scan")
    assert rider.of_type("ride")[0].state == "parked"
    for _ in range(4):
        rider.run(3)
        rider.blink()
        assert rider.now == PARKED
    rider.blink()
    assert (rider.ride.state, rider.ride.offer) == ("choosing", "forward")
    assert not rider.moves()


def test_offers_come_in_turn_until_the_chair_parks_itself():
    rider = scanning(offers=["kitchen"], pace=2)
    woke = rider.of_type("ride")[1].t
    rider.run(40)
    shown = [ride for ride in rider.of_type("ride") if ride.offer]
    expected = ["forward", "left", "right", "park", "help", "kitchen", "forward"]
    assert [ride.offer for ride in shown[:7]] == expected
    assert {later.t - ride.t for ride, later in pairwise(shown)} == {2}
    assert (rider.ride.state, rider.ride.t - woke, rider.now) == ("parked", 30, PARKED)


def test_a_press_takes_the_offer_that_was_on_show_when_the_eyes_closed():
    rider = scanning()
    rider.wait_for("left")
    rider.run(1.125)
    rider.blink()
    assert [ride.offer for ride in rider.of_type("ride")[-2:]] == ["right", None]
    assert (rider.now, rider.ride.state) == (("left", "intent"), "moving")


def test_the_brake_acts_on_the_closing_and_takes_nothing():
    rider = scanning()
    rider.wait_for("forward")
    rider.blink()
    rider.run(3)
    closed = rider.t
    rider.blink()
    rider.run(5)
    (move,) = rider.moves()
    assert (move.command, move.ended) == ("fists", "brake")
    assert move.start + move.seconds - closed <= 0.5
    assert rider.ride.state == "choosing"


@pytest.mark.parametrize(
    ("offer", "settings", "seconds"),
    [
        ("forward", {}, 10),
        ("right", {}, 4),
        ("left", {"turn": 2}, 2),
        ("forward", {"longest": 3}, 3),
    ],
)
def test_a_move_that_nobody_brakes_has_a_limit(offer, settings, seconds):
    rider = scanning(**settings)
    rider.wait_for(offer)
    rider.blink()
    rider.run(15)
    assert [move.seconds for move in rider.moves()] == [seconds]


@pytest.mark.parametrize("late", [-0.25, 0, 0.25, 0.75])
def test_a_brake_that_comes_as_the_move_runs_out_takes_nothing(late):
    rider = scanning()
    rider.wait_for("left")
    rider.blink()
    rider.run(rider.moves()[0].start + 4 + late - rider.t)
    rider.blink()
    rider.run(3)
    assert len(rider.moves()) == 1


def test_help_and_choices_are_published_once_and_park_the_chair():
    rider = scanning(offers=["kitchen"])
    rider.wait_for("kitchen")
    rider.blink()
    assert [event.choice for event in rider.of_type("choice")] == ["kitchen"]
    assert rider.now == PARKED
    rider.wake()
    rider.wait_for("help")
    rider.blink()
    (call,) = rider.of_type("help")
    assert list(rider.arbiter.calls.open) == [call.id]
    assert rider.do("acknowledge", call.id)[0].state == "acknowledged"
    assert not (rider.moves() or rider.of_type("alarm") or rider.arbiter.calls.open)


def test_under_an_operators_stop_only_help_is_offered_and_afterwards_it_is_parked():
    rider = scanning(offers=["kitchen"])
    rider.do("hold", "operator")
    assert rider.ride.state == "parked"
    first = len(rider.events)
    rider.wake()
    rider.run(8)
    assert {e.offer for e in rider.events[first:] if e.type == "ride"} == {"help", "park"}
    rider.wait_for("help")
    rider.blink()
    assert rider.of_type("help") and rider.now == ("stop", "operator")
    rider.wake()
    rider.do("release", "operator")
    assert rider.now == PARKED


def test_the_blinks_of_a_calibration_wake_nothing():
    rider = Scripted(SWITCH, drive="scan")
    rider.do("hold", "operator")
    rider.do("hold", "calibration")
    rider.wake()
    assert rider.ride.state == "parked"


def test_a_short_fault_ends_the_move_and_a_long_one_parks():
    rider = scanning()
    rider.wait_for("forward")
    rider.blink()
    rider.run(1, fault=[SWITCH])
    rider.run(3)
    assert [move.ended for move in rider.moves()] == ["poor_signal"]
    assert rider.ride.state == "choosing"
    rider.run(6, fault=[SWITCH])
    assert rider.ride.state == "parked"


@pytest.mark.parametrize(
    "interrupt",
    [
        lambda rider: rider.gap(6),
        lambda rider: rider.do("interrupt", Interruption.RECONNECTION),
        lambda rider: rider.do("park"),
        lambda rider: rider.do("use", rider.models),
    ],
)
def test_what_else_parks(interrupt):
    rider = scanning()
    interrupt(rider)
    rider.run(1)
    assert rider.now == PARKED


def test_a_seizure_parks_the_chair():
    rider = scanning(DETECTOR)
    rider.run(6, "seizure")
    rider.do("acknowledge", "main-1")
    rider.run(31)
    assert rider.now == PARKED


def test_targets_wake_only_in_their_order_and_the_last_look_moves_nothing():
    rider = Scripted(TARGETS, drive="steps")
    for look in ("right", "left", "fists", "right", "left"):
        rider.run(2, look)
    assert (rider.now, rider.ride.cue) == (PARKED, "right")
    rider.run(12)
    rider.run(2, "right")
    assert (rider.now, rider.ride.cue) == (PARKED, "left")
    rider.run(2, "left")
    rider.run(6, "right")
    assert rider.ride.state == "choosing" and not rider.moves()


def test_a_step_has_its_length_however_long_the_look_and_repeats_while_that_is_held():
    rider = stepping(turn=1.5, advance=2)
    rider.run(0.5, "left")
    rider.run(5)
    rider.run(8, "fists")
    rider.run(5)
    steps = [(move.command, move.seconds) for move in rider.moves()]
    assert steps == [("left", 1.5), *[("fists", 2)] * 3]


def test_a_rider_with_targets_alone_can_call_for_help():
    rider = Scripted(TARGETS, drive="steps")
    rider.do("hold", "operator")
    for look in ("fists", "left", "fists", "rest"):
        rider.run(2, look)
    assert rider.ride.offer == "help"
    rider.run(2, "right")
    assert rider.of_type("help")


def test_in_steps_two_blinks_offer_parking():
    rider = stepping(SWITCH)
    rider.wake()
    rider.wait_for("park")
    rider.blink()
    assert rider.now == PARKED and not rider.moves()


@pytest.mark.parametrize("trips_the_gate", [False, True])
@pytest.mark.parametrize("drive", ["direct", "steps"])
def test_a_braked_move_does_not_start_again_until_the_rider_has_rested(drive, trips_the_gate):
    rider = stepping(SWITCH) if drive == "steps" else Scripted(TARGETS, SWITCH)
    rider.run(1, "fists")
    assert rider.now == ("fists", "intent")
    events = rider.blink("fists", fault=[TARGETS] if trips_the_gate else [])
    assert "brake" in {event.reason for event in events if event.type == "command"}
    rider.run(1)
    rider.run(10, "fists")
    assert len(rider.moves()) == 1 and rider.now == ("stop", "brake")
    rider.run(1.5)
    rider.run(1, "fists")
    assert rider.now == ("fists", "intent")


def test_without_its_brake_the_chair_does_not_move():
    rider = Scripted(TARGETS, SWITCH)
    rider.run(5, "fists", fault=[SWITCH])
    assert not rider.moves()


def test_imagery_wakes_by_following_the_cues_and_not_by_holding_one_task():
    rider = Scripted(IMAGERY, drive="scan")
    rider.run(120, "left")
    assert {ride.state for ride in rider.of_type("ride")} == {"parked"}
    follow_cues(rider, 60)
    assert rider.ride.offer == "forward" and not rider.moves()


def test_with_two_signals_one_moves_on_and_the_other_takes_one_short_step():
    rider = Scripted(IMAGERY, drive="scan")
    follow_cues(rider, 60)
    for signal in ("left", "right", "left", "right"):
        while rider.ride.cue != "now":
            rider.run(HOP)
        rider.run(1.5)
        rider.run(2, signal)
    rider.run(5)
    assert [(move.command, move.seconds) for move in rider.moves()] == [("left", 2), ("fists", 3)]


def test_on_cue_imagery_that_is_too_weak_to_move_by_itself_takes_the_offer():
    cautious = scripted("cautious", ["left", "rest", "right"], commands={"dwell": 6})
    rider = Scripted(cautious, drive="scan")
    follow_cues(rider, 60)
    rider.run(15)
    assert not rider.moves()
    while rider.ride.cue != "rest":
        rider.run(HOP)
    while rider.ride.cue != "now":
        rider.run(HOP)
    rider.run(3, "right")
    rider.run(6)
    assert [move.command for move in rider.moves()] == ["fists"]


def test_a_class_of_ones_own_is_a_signal_like_any_other():
    sums = scripted("sums", ["arithmetic", "rest"], commands={"map": {"arithmetic": "fists"}})
    rider = Scripted(sums, drive="scan")
    follow_cues(rider, 60)
    assert "arithmetic" in {ride.cue for ride in rider.of_type("ride")}
    rider.wait_for("left")
    rider.run(2)
    rider.run(2, "arithmetic")
    assert [move.command for move in rider.moves()] == ["left"]


def test_park_after_gives_direct_driving_the_same_sleep():
    rider = Scripted(TARGETS, SWITCH, park_after=10)
    rider.run(3, "fists")
    assert rider.now == PARKED
    rider.run(1)
    rider.wake()
    rider.run(12, "left")
    assert (rider.now, rider.ride.state) == (("left", "intent"), "moving")
    rider.run(11)
    assert rider.now == PARKED


@pytest.mark.parametrize("models", [[IMAGERY], [SWITCH]])
def test_steps_are_refused_with_too_few_signals(models):
    with pytest.raises(BciError, match="three signals"):
        riding.check(models, DriveSettings(drive="steps"))

from dataclasses import replace

import pytest

from bci_server.core.signal import Annotation, SignalInfo
from bci_server.decoding.model_file import load_model
from bci_server.decoding.recipe_file import changed
from bci_server.engine.commands import CommandPolicy
from bci_server.recordings.recording import Run
from bci_server.sources.simulator.session import SimulatedSession
from bci_server.training.command_scores import command_scores, tally_commands
from bci_server.training.portions import Portion


@pytest.fixture
def feed(quick_model):
    model = load_model(quick_model)
    recipe = changed(model.recipe, {"commands.memory": 0})
    policy = CommandPolicy(replace(model, recipe=recipe, thresholds={"left": 0.8, "right": 0.8}))

    def hops(count, label, evidence=1.0):
        levels = {"rest": (1 - evidence) / 4} | {label: evidence}
        probabilities = [levels.get(name, 0.0) for name in model.classes]
        return [policy.update(probabilities) for _ in range(count)]

    hops(8, "rest")
    return hops


def commands(decisions):
    return [decision.command for decision in decisions]


def test_a_flicker_is_not_a_move(feed):
    for _ in range(10):
        assert set(commands(feed(4, "left") + feed(1, "rest"))) == {"stop"}
    assert commands(feed(5, "left")) == ["stop"] * 4 + ["left"]


def test_a_move_needs_more_to_start_than_to_go_on(feed):
    assert feed(20, "left", 0.7)[-1].reason == "uncertain"
    feed(5, "left", 0.85)
    assert set(commands(feed(20, "left", 0.7))) == {"left"}
    assert commands(feed(1, "left", 0.55)) == ["stop"]
    assert feed(1, "rest")[0].reason == "rest"


def test_one_move_never_turns_into_another_without_a_stop(feed):
    feed(5, "left")
    assert commands(feed(9, "right")) == ["stop"] * 8 + ["right"]


def test_a_move_without_a_threshold_is_never_sent(feed):
    assert set(commands(feed(40, "feet"))) == {"stop"}


def test_hits_wrong_and_false_moves_are_counted_by_the_rules():
    trials = (Annotation(10, 4, "left"), Annotation(20, 4, "right"), Annotation(30, 4, "left"))
    run = Run(SimulatedSession(trials, 0, 75, SignalInfo(("C3",), 100.0)), "simulated", trials)
    moves = [(5, "left"), (14.9, "left"), (21, "left"), (23, "right"), (35.1, "left")]
    scores = command_scores([tally_commands(moves, Portion(run, trials))])
    assert scores == pytest.approx(
        {"cues": 3, "hits": 1 / 3, "wrong": 1 / 3, "median_delay": 4.9}
        | {"false_moves": 2, "rest_minutes": 1, "false_moves_per_minute": 2, "moving_share": 0}
    )

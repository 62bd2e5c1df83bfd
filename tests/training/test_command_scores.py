import numpy as np
import pytest

from bci_server.core.signal import Annotation
from bci_server.decoding.model_file import load_model
from bci_server.recordings.recording import Run
from bci_server.training.command_scores import command_scores, tally_commands
from bci_server.training.observation import observe
from bci_server.training.portions import Portion
from tests.support.signals import MOTOR_STRIP, InMemory, imagining


def portion(samples, *trials):
    return Portion(Run(InMemory(samples, MOTOR_STRIP), "simulated", trials), trials)


def test_only_judged_signal_is_rest_and_the_share_spent_moving_is_of_that(quick_model):
    samples = imagining("left", 20, MOTOR_STRIP, start=10)
    paused = np.insert(samples, [5 * 256] * (300 * 256), np.nan, axis=1)
    seen = observe(load_model(quick_model), portion(paused, Annotation(0, 320, "rest")))
    scores = command_scores([seen.tally()])
    began = next(e.t for e in seen.events() if getattr(e, "command", "stop") != "stop")
    # A window of 2 s must fill at the start. After the pause, the model settles for 5 s more.
    assert scores["rest_minutes"] * 60 == pytest.approx(11, abs=0.2)
    assert scores["moving_share"] == pytest.approx((320 - began) / 11, abs=0.02)


def test_sustained_cues_count_a_held_move_and_only_rest_trials():
    labels = ("left", "left", "right", "rest")
    own = portion(
        np.zeros((3, 40 * 256)), *(Annotation(10 * i, 5, x) for i, x in enumerate(labels))
    )
    moves = [(2, "left"), (23, "right"), (28, "left"), (32, "left")]
    moving = [(2, 22), (23, 27), (28, 29), (32, 33)]
    tally = tally_commands(moves, own, moving=moving, sustained=True)
    assert (tally.hit_delays, tally.held, tally.wrong) == ([2, 3], 1, 0)
    assert (tally.false_moves, tally.rest_seconds, tally.moving_seconds) == (1, 5, 1)

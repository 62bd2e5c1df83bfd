"""Calibration through its routes, on a simulated person who runs faster than the clock."""

import multiprocessing
from collections import Counter
from pathlib import Path

import pytest

from bci_server.calibration.cues import CuePlan, Cues, shuffled
from bci_server.calibration.store import save_model_as
from bci_server.calibration.trainable import check_trainable
from bci_server.calibration.trainer import TrainingJob, train_apart
from bci_server.core.errors import BciError
from bci_server.core.signal import SignalInfo
from bci_server.decoding.model_file import load_model
from bci_server.decoding.recipe_file import load_recipe
from bci_server.recordings.labels import load_run
from bci_server.server.access import Access
from bci_server.server.app import create_app
from bci_server.server.demo import demo_app
from tests.support.bench import HANG, Bench

pytestmark = pytest.mark.timeout(2 * HANG)
MOTOR = load_recipe("motor")


async def test_a_cancelled_calibration_is_trained_on_and_replaces_the_command_model(quick_model):
    bench = Bench([load_model(quick_model), load_model("seizure")], speed=16)
    async with bench.serving(demo_app(bench.ward, bench.person, Access())):
        await bench.step("start", trials=50, cue_seconds=4, rest_seconds=3)
        bench.commands.clear()
        assert "under way" in (await bench.step("start", 409))["detail"]
        assert (await bench.client.post("/demo/imagine/left")).status_code == 409
        await bench.until(lambda state: min(state["recorded"].values()) >= 3)
        stopped = await bench.step("cancel")
        assert (stopped["state"], stopped["can_train"]) == ("stopped", True)
        trials = Counter(trial.label for trial in load_run(Path(stopped["recording"])).trials)
        assert {name: trials[name] for name in ("left", "right")} == stopped["recorded"]
        # Decoding at this speed would starve the training of its core.
        bench.person.cause("dropout", 1e6)

        await bench.step("train")
        await bench.until(lambda state: multiprocessing.active_children())
        assert (await bench.step("cancel"))["state"] == "stopped"
        assert not multiprocessing.active_children()

        await bench.step("train")
        trained = await bench.until(lambda state: state["state"] != "training")
        assert trained["state"] == "trained", trained["detail"]
        assert "chance is" in trained["result"]["verdict"][0]
        assert {command.command for command in bench.commands} == {"stop"}
        assert [model.name for model in bench.station.models] == ["quick", "seizure"]

        saved = Path((await bench.step("accept"))["model"])
        assert saved.name.startswith("simulated-main-")
        assert set(load_model(saved).classes) == {"left", "right", "rest"}
        assert [model.name for model in bench.station.models] == [saved.stem, "seizure"]
        assert not bench.station.arbiter.holds
        await bench.step("accept", 409)
    assert not saved.parent.exists(), "the demo leaves nothing behind"


async def test_losing_the_signal_keeps_the_recording_and_the_hold(tmp_path, monkeypatch):
    bench = Bench()
    async with bench.serving(create_app(bench.ward, Access(), tmp_path / "kept")):
        await bench.step("start")
        await bench.until(lambda state: sum(state["recorded"].values()))
        monkeypatch.setattr("bci_server.calibration.cued_recording.LONGEST_SILENCE", 0.3)
        bench.person.cause("dropout", 1e6)
        await bench.until(lambda _: not bench.station.arbiter.has_signal)
        stopped = await bench.until(lambda state: state["state"] == "stopped")
        assert "signal was lost" in stopped["detail"]
        assert bench.commands[-1].reason == "calibration"
        assert "3 trials of each class" in (await bench.step("train", 409))["detail"]
        assert "no signal" in (await bench.step("start", 409))["detail"]
        await bench.step("discard")
        assert bench.commands[-1].reason == "signal_lost"
    (recording,) = (tmp_path / "kept").glob("*.bdf")
    rest, move = load_run(recording).trials[:2]
    assert (rest.label, rest.onset, move.label in ("left", "right")) == ("rest", 0, True)
    assert move.onset == pytest.approx(rest.end)


async def test_mistakes_are_refused_in_a_sentence_and_hold_nothing(tmp_path):
    (blocked := tmp_path / "file").touch()
    bench = Bench()
    async with bench.serving(create_app(bench.ward, Access(), blocked / "folder")):
        for plan, named in [
            ({"classes": ["left", "Rest"]}, "means something else"),
            ({"classes": ["left", "focal seizure"]}, "means something else"),
            ({"classes": ["a.b"]}, "letters, digits"),
            ({"classes": ["Sums", "sums"]}, "differ only in case"),
            ({"cues": {"sums": "Add"}}, "not among the classes"),
            ({"classes": ["left", "sums"], "commands": {"sums": "left"}}, "two classes"),
            ({"commands": {"left": "up"}}, "'fists'"),
            ({"classes": []}, "classes"),
            ({"cue_seconds": 1}, "cue_seconds"),
            ({"trails": 9}, "did you mean 'trials'"),
            ({"folder": "elsewhere"}, "unknown setting"),
        ]:
            assert named in (await bench.step("start", 422, **plan))["detail"]
        for plan, named in [
            ({}, "Cannot record"),
            ({"recipe": "moter"}, "did you mean 'motor'"),
            ({"recipe": "/etc/own.toml"}, "no recipe"),
            ({"recipe": "seizure"}, "does not learn tasks"),
            ({"recipe": "flicker"}, "does not learn tasks"),
            ({"recipe": "motor", "classes": ["sums"]}, "such as 'tasks'"),
            ({"settings": ["window.length=6"]}, "at least that long"),
            ({"settings": ["onnx.file=net.onnx"]}, "cannot name a file"),
        ]:
            assert named in (await bench.step("start", 409, **plan))["detail"]
        await bench.step("choose", 409, tasks=2)
        await bench.step("recover", 409)
        for step, status in [("accept", 409), ("train", 409), ("cancel", 200), ("discard", 200)]:
            await bench.step(step, status)
        assert not bench.station.arbiter.holds
        assert (await bench.client.post("/demo/cause/seizure")).status_code == 404


async def test_shutting_down_in_the_middle_finishes_the_file(tmp_path):
    bench = Bench()
    async with bench.serving(create_app(bench.ward, Access(), tmp_path)):
        await bench.step("start")
        state = await bench.until(lambda state: sum(state["recorded"].values()))
    run = load_run(Path(state["recording"]))
    assert len(run.trials) >= 2
    assert not run.recording.notes


async def test_the_training_process_hands_back_its_refusal(tmp_path):
    with pytest.raises(BciError, match="does not exist"):
        await train_apart(TrainingJob(MOTOR, [tmp_path / "gone.bdf"]), lambda share: None)


def test_a_signal_that_could_never_be_trained_on_is_refused_before_the_cues():
    check_trainable(SignalInfo(("EEG C3-REF", "c4"), 250), MOTOR)
    with pytest.raises(BciError, match="--channels"):
        check_trainable(SignalInfo(("ch1", "ch2"), 250), MOTOR)
    with pytest.raises(BciError, match="too low"):
        check_trainable(SignalInfo(("C3", "C4"), 64), MOTOR)


def test_cues_are_random_and_stay_balanced_when_cut_short():
    plan = CuePlan(classes=("left", "right", "feet"), trials=9)
    order = shuffled(plan)
    assert Counter(order) == dict.fromkeys(plan.classes, 9)
    assert order != shuffled(plan)
    for length in range(len(order)):
        counts = [order[:length].count(name) for name in plan.classes]
        assert max(counts) - min(counts) <= 2


def test_a_gap_cannot_pass_over_a_cue_that_nobody_saw():
    cues = Cues(CuePlan())
    assert cues.advance(3.9) is None
    assert cues.advance(60).label == "rest"
    shown = cues.current
    assert cues.advance(63.9) is None
    ended = cues.advance(64)
    assert (ended.label, ended.onset, ended.duration) == (shown, 60, 4)


def test_a_model_never_overwrites_a_file(tmp_path):
    (tmp_path / "run.bci").write_bytes(b"old")
    assert save_model_as(tmp_path, "run", b"new").read_bytes() == b"new"
    assert (tmp_path / "run.bci").read_bytes() == b"old"

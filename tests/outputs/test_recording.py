import json
import resource
from itertools import groupby
from pathlib import Path

import numpy as np
import pyedflib

from bci_server.core.overrides import Overrides
from bci_server.core.signal import Annotation
from bci_server.recordings.readers import open_recording
from bci_server.sources.scenario import open_playable
from tests.support.amplifier import Amplifier, unique_name
from tests.support.processes import Program, Server, output_of, wait_until
from tests.support.signals import (
    MOTOR_STRIP,
    assert_same_predictions,
    imagining,
    moves,
    of_type,
    write_edf,
)


def replayed(path, model):
    return list(map(json.loads, output_of("replay", path, "--model", model).splitlines()))


def move_starts(events):
    runs = groupby(of_type(events, "command"), lambda event: event["command"])
    return [(command, next(run)["t"]) for command, run in runs if command != "stop"]


def test_after_a_kill_the_recording_replays_as_it_went_live(quick_model, tmp_path):
    amplifier = Amplifier(info=MOTOR_STRIP, imagining="left")
    serve = ("serve", "--lsl", amplifier.name, "--model", quick_model, "--record", "kept")
    with Server(*serve) as server, server.subscribe() as live, amplifier:
        live.until(command="left")
        amplifier.cause("dropout", 1)
        amplifier.person.imagining = "right"
        second = live.until(command="right")
        last = live.until(lambda event: event["t"] > second["t"] + 1.5)
        server.process.kill()
    events = replayed(tmp_path / "kept/main.bdf", quick_model)
    assert events[-1]["t"] >= last["t"] - 1.1
    assert_same_predictions([e for e in events if e["t"] < last["t"] - 1], live.events, 0.01)
    assert move_starts(events) == move_starts(live.events)


def test_record_keeps_the_markers_that_play_sends(tmp_path):
    cues = [Annotation(0, 1, "rest"), Annotation(1.5, 1, "left")]
    path = write_edf(tmp_path / "cued.edf", imagining("left", 6, MOTOR_STRIP), MOTOR_STRIP, cues)
    name = unique_name()
    with Program("play", path, "--name", name):
        written = output_of("record", "--lsl", name, "--markers", f"{name}-markers", "--seconds", 3)
    found = json.loads(output_of("inspect", written.strip(), "--json"))
    assert (found["channels"], found["rate"]) == (["C3", "Cz", "C4"], 256)
    marks = [(round(mark["onset"], 2), mark["label"]) for mark in found["annotations"]]
    assert marks == [(0, "rest"), (1.5, "left")]


def test_a_full_disk_is_reported_and_nothing_is_lost_once_there_is_room(quick_model, holding_left):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, -1))

    serve = ("serve", "--replay", holding_left, "--model", quick_model, "--speed", 5)
    with Server(*serve, "--record", "kept", preexec_fn=small_disk) as server:
        server.said("Recording has stopped")
        assert "Recording has stopped" in server.get("/v1/status").text
        with server.subscribe() as subscriber:
            subscriber.until(command="left")
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (-1, -1))
        wait_until(lambda: "Recording has stopped" not in server.get("/v1/status").text)
    assert moves(subscriber.events)
    (path,) = Path("kept").glob("*.bdf")
    kept = np.hstack([chunk.lost_as_nan() for chunk in open_recording(path).chunks()])
    assert kept.shape[1] >= subscriber.events[-1]["t"] * 256
    played = next(open_playable(str(holding_left), Overrides()).chunks(600)).samples
    np.testing.assert_allclose(kept, played[:, : kept.shape[1]], atol=0.02)
    with pyedflib.EdfReader(str(path)) as other:
        assert "left" in other.readAnnotations()[2]

"""Picking a stream, naming its electrodes and steering a replay, on the real program."""

import pytest

from tests.support.amplifier import Amplifier
from tests.support.processes import Server, wait_until
from tests.support.signals import MOTOR_STRIP


def station_of(server):
    return server.get("/v1/status").json()["stations"][0]


def test_a_stream_is_picked_and_its_names_are_remembered(quick_model):
    choice = {"names": {"ch1": "c3", "ch2": "Cz", "ch3": "C4"}}
    with Amplifier(info=MOTOR_STRIP, imagining="left", labels=3) as amplifier:
        with Server("serve", "--model", quick_model) as server, server.subscribe() as events:
            source = server.get("/v1/source").json()
            assert (source["kind"], source["pickable"]) == ("none", True)
            assert source["sites"]["Cz"] == [0, 0] and None not in source["sites"].values()
            assert server.post("/v1/source/channels", json=choice).status_code == 409
            assert server.post("/v1/source", json={"lsl": "nothing"}).status_code == 409
            assert server.post("/v1/replay", json={"paused": True}).status_code == 409

            def ours():
                return [s for s in server.get("/v1/streams").json() if s["name"] == amplifier.name]

            (stream,) = wait_until(ours)
            assert (stream["channels"], stream["rate"], stream["chosen"]) == (3, 256, False)
            assert server.post("/v1/source", json={"lsl": stream["id"]}).json()["kind"] == "lsl"
            wait_until(lambda: server.get("/v1/source").json()["needs_names"])
            assert ours()[0]["chosen"]
            for wrong in (
                {"names": {"ch9": "C3"}},
                {"names": {"ch1": "nose"}},
                {"names": {"ch1": "T3", "ch2": "T7"}},
                {"of": ["ch1"]},
            ):
                assert server.post("/v1/source/channels", json=wrong).status_code == 422
            assert not server.post("/v1/source/channels", json=choice).json()["needs_names"]
            events.until(type="prediction", label="left")
        with Server("serve", "--lsl", amplifier.name) as server:
            wait_until(lambda: station_of(server)["channels"] == ["C3", "Cz", "C4"])
            assert server.post("/v1/source", json={"lsl": amplifier.name}).status_code == 409
            source = server.post("/v1/source/channels", json=choice | {"off": ["ch2"]}).json()
            assert [channel["off"] for channel in source["channels"]] == [False, True, False]
            wait_until(lambda: station_of(server)["channels"] == ["C3", "Cz (off)", "C4"])


SCENARIO = """
seconds = 60
imagine = [{at = 20, seconds = 5, move = "left"}, {at = 40, seconds = 5, move = "right"}]
"""


def test_a_replay_jumps_pauses_and_keeps_its_score(quick_model, tmp_path):
    (tmp_path / "two.toml").write_text(SCENARIO)
    serve = ("serve", "--replay", "two.toml", "--model", quick_model, "--speed", 20)
    with Server(*serve) as server, server.subscribe() as events:

        def steer(**wish):
            return server.post("/v1/replay", json=wish)

        wait_until(lambda: station_of(server)["state"] == "ended")
        whole = server.get("/v1/replay/timeline").json()
        assert (whole["ended"], whole["position"], whole["duration"]) == (True, 60, 60)
        assert whole["labels"][0] == {"start": 20, "end": 25, "label": "left"}
        assert [m["command"] for m in whole["moves"] if m["verdict"] == "hit"] == ["left", "right"]
        assert (whole["score"]["cues"], whole["score"]["hits"]) == (2, 2)
        events.until(reason="ended")

        assert steer(position=30.5, paused=True).json()["position"] == 30.5
        assert events.until(t=30.5, type="command")["reason"] == "paused"
        state = server.get("/v1/replay").json()
        assert (state["position"], state["score"]["cues"], state["ended"]) == (30.5, 1, False)

        steer(paused=False, speed=4)
        assert 30.5 < events.until(type="prediction")["t"] < 35
        assert 40 < events.until(lambda event: event["t"] > 40, command="right")["t"] < 45
        steer(position=50)
        events.until(t=50, command="stop")
        assert server.get("/v1/replay/timeline").json()["moves"][-1]["end"] < 47
        steer(paused=True)
        stop = events.until(command="stop", reason="paused")
        assert server.get("/v1/replay").json()["position"] == pytest.approx(stop["t"], abs=0.5)

        for wrong in ({"position": 61}, {"position": -1}, {"speed": 0}, {"paused": 1}, {"t": 1}):
            assert steer(**wrong).status_code == 422
        headers = {"content-type": "application/json"}
        assert (
            server.post("/v1/replay", content='{"speed":NaN}', headers=headers).status_code == 422
        )

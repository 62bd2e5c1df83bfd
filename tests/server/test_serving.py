import json
import signal
import socket
from contextlib import ExitStack

import pytest
from prometheus_client.parser import text_string_to_metric_families
from websockets.sync.client import connect

from bci_server.core.limits import MAX_CLIENT_MESSAGE_BYTES, MAX_SUBSCRIBERS
from tests.support.amplifier import unique_name
from tests.support.processes import PATIENCE, Program, Server, output_of, wait_until
from tests.support.signals import (
    MOTOR_STRIP,
    assert_same_predictions,
    imagining,
    moves,
    of_type,
    write_edf,
)


@pytest.fixture(scope="module")
def server(quick_model, holding_left):
    with Server("serve", "--replay", holding_left, "--model", quick_model) as running:
        yield running


def test_replay_serve_and_play_agree_on_real_eeg(data, tmp_path):
    import edfio

    clip = edfio.read_edf(data / "eegmmidb/S007/S007R12.edf")
    clip.slice_between_seconds(0, 8)
    clip.write(path := tmp_path / "clip.edf")
    printed = output_of("replay", path, "--model", "motor")
    assert printed == output_of("replay", path, "--model", "motor")
    expected = list(map(json.loads, printed.splitlines()))

    serve = ("serve", "--replay", path, "--model", "motor", "--speed", 0.01)
    with Server(*serve) as server, server.subscribe() as a:
        server.post("/v1/replay", json={"speed": 8})
        a.until(state="ended")
    assert_same_predictions(a.events, expected, 0)
    name = unique_name()
    with (
        Server("serve", "--lsl", name, "--model", "motor") as server,
        server.subscribe() as b,
        Program("play", path, "--name", name) as player,
    ):
        assert b.next()["status"]["state"] == "waiting"
        b.until(type="prediction", t=8)
        assert player.process.wait(PATIENCE) == 0
    assert_same_predictions(b.events, expected, 1e-4)
    assert all("timestamp" in event for event in of_type(b.events, "prediction"))
    assert not any("timestamp" in event for event in a.events)


def test_routes_describe_the_server(server):
    with server.subscribe() as subscriber:
        hello = subscriber.next()
        subscriber.until(type="prediction")
        families = text_string_to_metric_families(server.get("/metrics").text)
    assert (hello["type"], hello["protocol"], hello["models"][0]["name"]) == ("hello", 1, "quick")
    assert server.get("/health").json() == {"status": "ok"}
    assert server.get("/v1/status").json()["stations"][0]["rate"] == 256
    assert server.get("/v1/models").json()[0]["training"]["scores"]["chance"] == 0.25
    assert server.get("/v1/status?station=other").status_code == 404
    assert "/v1/stop" in server.get("/openapi.json").json()["paths"]
    figures = {sample.name: sample.value for family in families for sample in family.samples}
    assert figures["bci_subscribers"] >= 1 and figures["bci_delay_seconds_count"] > 0
    assert figures["bci_lost_samples_total"] == figures["bci_alarms_total"] == 0


def test_the_operator_holds_stop_until_resuming(server):
    with server.subscribe("?types=command&station=main") as subscriber:
        subscriber.until(command="left")
        assert server.post("/v1/stop").is_success
        subscriber.until(reason="operator")
        assert {subscriber.next()["reason"] for _ in range(12)} == {"operator"}
        assert server.post("/v1/resume").is_success
        assert subscriber.until(lambda event: event["reason"] != "operator")["command"] == "stop"
        subscriber.until(command="left")
    assert {event["type"] for event in subscriber.events[1:]} == {"command"}


@pytest.mark.parametrize("query", ["?station=other", "?types=comand"])
def test_a_mistyped_filter_is_refused_with_a_reason(server, query):
    with server.subscribe(query) as subscriber:
        closed = subscriber.until_closed()
    assert (closed.code, subscriber.events) == (1008, []) and closed.reason


def test_the_limits_on_messages_and_subscribers_hold(server):
    with server.subscribe() as subscriber:
        subscriber.socket.send("x" * (MAX_CLIENT_MESSAGE_BYTES + 1))
        assert subscriber.until_closed().code == 1009
    assert server.post("/v1/stop", content=bytes(MAX_CLIENT_MESSAGE_BYTES + 1)).status_code == 413
    wait_until(lambda: server.get("/v1/status").json()["subscribers"] == 0)
    with ExitStack() as crowd:
        for _ in range(MAX_SUBSCRIBERS):
            assert crowd.enter_context(server.subscribe("?types=alarm")).next()["type"] == "hello"
        with server.subscribe() as one_more:
            assert "limit of 256" in one_more.until_closed().reason


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_shutting_down_sends_stop(quick_model, holding_left, how):
    with Server("serve", "--replay", holding_left, "--model", quick_model, "--speed", 3) as server:
        with server.subscribe() as subscriber:
            subscriber.until(command="left")
            server.process.send_signal(how)
            assert subscriber.until_closed().code == 1001
        server.process.wait(PATIENCE)
    assert (subscriber.events[-1]["command"], subscriber.events[-2]["state"]) == ("stop", "ended")
    assert "Traceback" not in "".join(server.stderr)


def test_a_subscriber_that_stops_reading_delays_nobody_and_misses_no_status(quick_model, tmp_path):
    path = write_edf(tmp_path / "long.edf", imagining("left", 400, MOTOR_STRIP), MOTOR_STRIP)
    with Server("serve", "--replay", path, "--model", quick_model) as server:
        narrow = socket.socket()
        narrow.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
        narrow.connect(("127.0.0.1", int(server.url.rpartition(":")[2])))
        with (
            connect(
                f"{server.ws_url}/v1/events", sock=narrow, max_queue=1, ping_interval=None
            ) as stalled,
            server.subscribe() as healthy,
        ):
            server.post("/v1/replay", json={"speed": 80})
            healthy.until(state="ended")
            healthy.until(reason="ended"), healthy.until(reason="ended")
            late = []
            while not late or late[-1].get("state") != "ended":
                late.append(json.loads(stalled.recv(PATIENCE)))
            narrow.shutdown(socket.SHUT_RDWR)
    assert moves(healthy.events)[-1]["t"] > 390
    # What the sockets had already taken cannot be recalled, but nothing follows it from our queue.
    assert max((move["t"] for move in moves(late)), default=0) < 200


def test_one_station_failing_does_not_disturb_another(quick_model, holding_left, tmp_path):
    doomed = write_edf(tmp_path / "doomed.edf", imagining("rest", 2, MOTOR_STRIP), MOTOR_STRIP)
    stations = {
        "good": f"replay = '{holding_left}'",
        "doomed": "replay = 'doomed.edf'\nloop = true",
    }
    (config := tmp_path / "stations.toml").write_text(
        "".join(
            f"[[station]]\nname = '{name}'\nmodels = ['{quick_model}']\n{source}\n"
            for name, source in (stations | {"absent": f"lsl = '{unique_name()}'"}).items()
        )
    )
    with Server("serve", "--config", config) as server, server.subscribe() as everything:
        everything.until(lambda event: event["t"] > 2.5, station="doomed")
        doomed.unlink()
        assert "doomed.edf" in everything.until(station="doomed", state="ended")["detail"]
        everything.until(station="good", command="left")
        assert server.post("/v1/resume").status_code == 400
        assert len(server.post("/v1/stop").json()) == 3
        with server.subscribe("?station=absent") as one:
            assert {one.next()["station"] for _ in range(4)} == {"absent"}
    assert len(of_type(everything.events, "hello")) == 3

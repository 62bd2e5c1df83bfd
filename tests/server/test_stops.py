"""A stop is always answered, and stays a stop."""

import asyncio
import os
import resource
import signal
import socket
import ssl
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pyedflib
import pytest

from bci_server.server import connections
from bci_server.server.listener import Tls
from tests.support.processes import PATIENCE, Server
from tests.support.ward import eventually, serving


def holds(served):
    return served.station.summary()["holds"]


def test_a_stop_outlasts_a_kill_and_a_restart(quick_model, holding_left):
    serve = ("serve", "--replay", holding_left, "--model", quick_model, "--speed", 10)
    with Server(*serve) as server:
        server.post("/v1/stop")
        server.process.kill()
    with Server(*serve) as server, server.subscribe() as subscriber:
        subscriber.until(lambda event: event["t"] > 20)
        assert {command["reason"] for command in subscriber.of_type("command")} == {"operator"}
        server.post("/v1/resume")
        subscriber.until(command="left")
        server.process.kill()
    assert not list(Path().glob("operator-stops/*"))


async def test_servers_side_by_side_keep_their_own_stops(holding_left):
    async with serving(replay=holding_left) as stopped:
        await stopped.post("/v1/stop")
        async with serving(replay=holding_left) as twin:
            assert holds(twin) == []
            await twin.post("/v1/stop")
            await twin.post("/v1/resume")
    async with serving(replay="calibration") as other:
        assert holds(other) == []
        await other.post("/v1/stop")
        await other.post("/v1/resume")
    for _ in range(2):
        async with serving(replay=holding_left) as again:
            assert holds(again) == ["operator"]


async def test_a_stop_that_cannot_be_kept_holds_and_is_kept_later(holding_left):
    (obstacle := Path("operator-stops")).touch()
    async with serving(replay=holding_left) as served:
        (summary,) = (await served.post("/v1/stop")).json()
        assert summary["holds"] == ["operator"]
        await eventually(lambda: "stop cannot be kept" in served.warnings())
        obstacle.unlink()
        await eventually(lambda: not served.warnings())
    async with serving(replay=holding_left) as again:
        assert holds(again) == ["operator"]


def test_idle_connections_keep_no_stop_and_no_subscriber_out(holding_left):
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2048), hard))

    def few_files():
        resource.setrlimit(resource.RLIMIT_NOFILE, (1024, 1024))

    with (
        Server("serve", "--replay", holding_left, preexec_fn=few_files) as server,
        server.subscribe() as subscriber,
        ExitStack() as crowd,
    ):
        address = "127.0.0.1", int(server.url.rpartition(":")[2])
        for number in range(1200):
            idle = crowd.enter_context(socket.create_connection(address, PATIENCE))
            if number % 2:
                idle.sendall(b"POST /v1/stop HTTP/1.1\r\n")
        assert server.post("/v1/stop").is_success
        subscriber.until(reason="operator")
        assert len(os.listdir(f"/proc/{server.process.pid}/fd")) < 400  # noqa: PTH208
    assert "Traceback" not in "".join(server.stderr)


@pytest.mark.parametrize("secure", [False, True])
async def test_a_connection_without_a_whole_request_is_closed(holding_left, monkeypatch, secure):
    monkeypatch.setattr(connections, "IDLE_FOR", 1.0)
    options = {}
    if secure:
        make = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=a"
        names = ["-addext", "subjectAltName=IP:127.0.0.1"]
        subprocess.run([*make.split(), *names], check=True, capture_output=True)
        trust = ssl.create_default_context(cafile="cert.pem")
        options = {"tls": Tls(Path("cert.pem"), Path("key.pem")), "verify": trust}
    unfinished = (
        b"POST /v1/alarms/a-1/review HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n"
    )
    async with serving(replay=holding_left, **options) as served:

        async def closed_after(sent):
            reader, writer = await asyncio.open_connection("127.0.0.1", served.port)
            writer.write(sent)
            answer = await asyncio.wait_for(reader.read(), PATIENCE)
            writer.close()
            return answer

        beginnings = [b""] if secure else [b"", b"GET /he", unfinished]
        assert not any(await asyncio.gather(*map(closed_after, beginnings)))
        assert (await served.post("/v1/stop")).is_success


def test_a_hang_up_finishes_the_recording():
    def as_in_a_terminal():
        signal.signal(signal.SIGHUP, signal.SIG_DFL)

    serve = ("serve", "--replay", "calibration", "--speed", 10, "--record", "kept")
    with Server(*serve, preexec_fn=as_in_a_terminal) as server, server.subscribe() as subscriber:
        subscriber.until(lambda event: event["t"] > 20)
        server.process.send_signal(signal.SIGHUP)
        assert subscriber.until_closed().code == 1001
        server.process.wait(PATIENCE)
    with pyedflib.EdfReader(str(next(Path("kept").glob("*.bdf")))) as reader:
        assert reader.file_duration >= 20 and "rest" in reader.readAnnotations()[2]


async def test_no_route_fails_on_a_body_that_json_does_not_allow(holding_left):
    values = ["NaN", "-Infinity", "1e999", "9" * 400, '"\\ud800"', "[" * 900 + "]" * 900]
    bodies = [f'{{"trials": {value}}}'.encode() for value in values] + [b"NaN", b"\xff\xfe{"]
    async with serving(replay=holding_left) as served:
        paths = (await served.get("/openapi.json")).json()["paths"]
        reading = [p for p, methods in paths.items() if "requestBody" in methods.get("post", {})]
        assert len(reading) > 1
        for body in bodies:
            for kind in ("application/json", "text/plain"):
                request = {"content": body, "headers": {"Content-Type": kind}}
                for path in reading:
                    assert (await served.post(path, **request)).status_code == 422, (path, body)
                assert (await served.post("/v1/stop", **request)).is_success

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
from fastapi import APIRouter, Response

from bci_server.server import app, connections
from bci_server.server.listener import Tls
from tests.support.amplifier import Amplifier
from tests.support.processes import PATIENCE, Server
from tests.support.signals import MOTOR_STRIP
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


async def test_a_stop_holds_in_another_folder_and_is_lifted_from_there(holding_left, monkeypatch):
    first, second = Path("first").resolve(), Path("second").resolve()
    for folder, found, route in [
        (first, [], "stop"),
        (second, ["operator"], "resume"),
        (first, [], "resume"),
    ]:
        folder.mkdir(exist_ok=True)
        monkeypatch.chdir(folder)
        async with serving(replay=holding_left) as served:
            assert holds(served) == found
            await served.post(f"/v1/{route}")
    assert not list(first.parent.rglob("*.stop*"))


async def test_a_server_that_ends_during_cues_comes_back_stopped(holding_left):
    for leaves, found in [(True, []), (False, ["operator"])]:
        async with serving(replay=holding_left) as served:
            await served.until(state="live")
            assert (await served.post("/v1/calibration/start", json={})).is_success
            await eventually(lambda: list(Path().glob("operator-stops/*.stop")))
            if leaves:
                assert (await served.post("/v1/calibration/cancel")).is_success
                assert (await served.post("/v1/calibration/discard")).is_success
        async with serving(replay=holding_left) as again:
            assert holds(again) == found


async def pick(served, amplifier):
    async def is_listed():
        return amplifier.name in (await served.get("/v1/streams")).text

    await eventually(is_listed)
    assert (await served.post("/v1/source", json={"lsl": amplifier.name})).is_success


async def test_a_stop_follows_its_amplifier_however_that_is_chosen(quick_model):
    with (
        Amplifier(info=MOTOR_STRIP, source_id=f"serial-{os.getpid()}") as ours,
        Amplifier(info=MOTOR_STRIP) as other,
    ):
        async with serving(name="chair", lsl=f"serial-{os.getpid()}") as served:
            await served.post("/v1/stop")
        async with serving(quick_model) as served:
            assert holds(served) == []
            await pick(served, ours)
            await served.until(type="prediction")
            assert holds(served) == ["operator"]
            await served.post("/v1/resume")
            await pick(served, other)
            assert holds(served) == ["operator"]
        async with serving(lsl=other.name) as served:
            assert holds(served) == ["operator"]
        async with serving(name="chair", lsl=f"serial-{os.getpid()}") as served:
            assert holds(served) == []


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


def with_tls():
    make = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=a"
    names = ["-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([*make.split(), *names], check=True, capture_output=True)
    trust = ssl.create_default_context(cafile="cert.pem")
    return {"tls": Tls(Path("cert.pem"), Path("key.pem")), "verify": trust}


@pytest.mark.parametrize("secure", [False, True])
async def test_a_slow_download_is_not_cut_off(holding_left, monkeypatch, secure):
    content, router = os.urandom(1_500_000), APIRouter()
    router.get("/large")(lambda: Response(content))
    monkeypatch.setattr(app, "ROUTERS", (router,))
    options = with_tls() if secure else {}
    async with serving(replay=holding_left, **options) as served:
        address = "127.0.0.1", served.port
        reader, writer = await asyncio.open_connection(*address, ssl=options.get("verify"))
        writer.write(b"GET /large HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n")
        assert b" 200 " in await reader.readuntil(b"\r\n\r\n")
        monkeypatch.setattr(connections, "IDLE_FOR", 0.01)
        for _ in range(2):
            # The end of an idle connection shows that the server has looked at them all.
            idle_reader, idle = await asyncio.open_connection(*address)
            await idle_reader.read()
            idle.close()
        assert await reader.readexactly(len(content)) == content
        writer.close()


@pytest.mark.parametrize("secure", [False, True])
async def test_a_connection_without_a_whole_request_is_closed(holding_left, monkeypatch, secure):
    monkeypatch.setattr(connections, "IDLE_FOR", 1.0)
    options = with_tls() if secure else {}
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

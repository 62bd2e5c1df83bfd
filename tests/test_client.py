import asyncio
import json
import ssl
import subprocess
import sys
import time
from contextlib import contextmanager
from http import HTTPStatus
from itertools import islice

import pytest

from bci_server.client import BciError, connect, connect_blocking
from bci_server.client.inbox import BACKLOG_LIMIT
from bci_server.client.wire import GIVE_UP_AFTER
from bci_server.core.events import VALID_FOR, Alarm, Hello, Prediction
from tests.support.processes import PATIENCE, Server, wait_until
from tests.support.sockets import SlowLink, command, free_port, frozen, repeating, scripted

READ, CONTROL = "read-token-of-this-test", "control-token-of-this-test"
STATIONS = """
[[station]]
name = "chair"
replay = "{scenario}"
models = ["{model}"]
speed = 3
[[station]]
name = "bed"
replay = "{scenario}"
"""


@pytest.fixture(scope="module")
def server(quick_model, holding_left, tmp_path_factory):
    folder = tmp_path_factory.mktemp("client")
    (folder / "ward.toml").write_text(STATIONS.format(scenario=holding_left, model=quick_model))
    tokens = {"BCI_READ_TOKEN": READ, "BCI_CONTROL_TOKEN": CONTROL}
    with Server("serve", "--config", "ward.toml", env=tokens, cwd=folder) as server:
        yield server


@pytest.fixture
def chair(server):
    with connect_blocking(server.ws_url, "chair", READ) as bci:
        yield bci


@contextmanager
def operator_stop(server):
    control = {"headers": {"Authorization": f"Bearer {CONTROL}"}}
    server.post("/v1/stop", **control).raise_for_status()
    try:
        yield
    finally:
        server.post("/v1/resume?station=chair", **control).raise_for_status()


def until(events, **fields):
    deadline = time.monotonic() + PATIENCE
    for event in events:
        if fields.items() <= event.to_dict().items():
            return event
        assert time.monotonic() < deadline, f"no {fields}; last: {event}"
    raise AssertionError(f"ended without {fields}")


async def async_until(events, name):
    async with asyncio.timeout(PATIENCE):
        while (event := await anext(events)).command != name:
            pass
    return event


def test_importing_the_client_loads_nothing_heavy():
    code = "import sys, bci_server.client; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "websockets" in loaded.split()
    assert not {"numpy", "pydantic", "fastapi"} & set(loaded.split())


@pytest.mark.parametrize("end", ["", "/", "/v1/events", "/v1/events/"])
def test_any_address_of_the_server_will_do(server, end):
    for start in (server.url, server.ws_url):
        with connect_blocking(f"{start}{end}?station=chair&token={READ}") as bci:
            assert until(bci.events(), type="hello").station == "chair"


def test_a_frozen_server_means_stop_and_its_thaw_brings_no_old_move(server, chair):
    commands = chair.commands()
    until(commands, command="left")
    with frozen(server.process):
        began = time.monotonic()
        while (c := next(commands)).command == "left":
            assert c.valid_for < VALID_FOR
        # The timer did it, not the loss of the connection.
        assert time.monotonic() - began < GIVE_UP_AFTER / 2
        assert {(c.command, c.reason) for c in (c, *islice(commands, 3))} == {("stop", "expired")}
    assert next(c for c in commands if c.reason != "expired").command == "stop"
    until(commands, command="left")


@pytest.mark.parametrize("stream", ["commands", "events"])
async def test_a_consumer_that_blocks_its_loop_wakes_to_the_present(server, stream):
    async with connect(f"{server.ws_url}?types=command,prediction", "chair", READ) as bci:
        events = getattr(bci, stream)()
        async for event in events:
            if getattr(event, "command", None) == "left":
                break
        time.sleep(0.3)
        with operator_stop(server):
            time.sleep(VALID_FOR)
            assert (await anext(events)).command == "stop"


def test_moves_held_up_in_the_network_are_refused_though_they_keep_coming(server):
    with SlowLink(server.ws_url) as link, connect_blocking(link.url, "chair", READ) as bci:
        events = bci.events()
        until(events, command="left")
        link.delay = VALID_FOR + 0.1
        until(events, reason="expired")
        late = []
        while sum(event.type == "prediction" for event in late) < 20:
            late.append(next(events))
        assert {event.command for event in late if event.type == "command"} == {"stop"}
        link.delay = 0
        until(events, command="left")


async def test_it_says_stop_until_there_is_a_server_and_whenever_that_goes(caplog):
    port = free_port()
    async with connect(f"ws://127.0.0.1:{port}") as bci:
        commands = bci.commands()
        for move in ("left", "right"):
            assert [(await anext(commands)).reason for _ in range(2)] == ["expired"] * 2
            with scripted(repeating(lambda move=move: command(move)), port):
                await async_until(commands, move)
            await async_until(commands, "stop")
    assert f"Waiting for the server at 127.0.0.1:{port}" in caplog.text


async def test_a_time_out_on_one_step_does_not_end_the_commands_but_closing_does():
    with scripted(repeating(lambda: command("left"))) as url:
        async with connect(url) as bci:
            commands = bci.commands()
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(anext(commands), 0)
            await async_until(commands, "left")
        assert [c.command async for c in commands] == ["stop"]


@pytest.mark.parametrize(
    "message",
    [
        command("jump"),
        command(["left"]),
        command("left", valid_for="long"),
        command("left", valid_for=float("nan")),
        command("left", station=[]),
        '{"type": "command", "command": "left"}',
        '{"type": "comm',
        "[]",
        b"\xff",
    ],
)
def test_what_cannot_be_understood_means_stop(message):
    sent = [command("left")]
    with scripted(repeating(lambda: sent[-1])) as url, connect_blocking(url) as bci:
        commands = bci.commands()
        until(commands, command="left")
        sent.append(message)
        assert until(commands, reason="invalid").command == "stop"


def test_later_types_and_fields_are_passed_over_and_no_move_outlasts_the_limit():
    def handler(connection):
        connection.send(json.dumps({"type": "novelty"}))
        message = command("left", valid_for=3600, novelty=1)
        connection.send([message[:9], message[9:]])
        connection.recv()

    with scripted(handler) as url, connect_blocking(url) as bci:
        move, after = islice(bci.commands(), 2)
    assert (move.command, after.reason) == ("left", "expired")
    assert 0 < move.valid_for < VALID_FOR


def test_an_alarm_outlasts_a_flood_that_nobody_reads():
    def handler(connection):
        connection.send(Alarm(id="-1", state="raised", onset=1, confidence=1).to_json())
        for _ in range(BACKLOG_LIMIT + 10):
            connection.send(Prediction(model="m", label="rest", probabilities={}).to_json())
        connection.send(command("stop", station="", reason="rest"))
        connection.recv()

    with scripted(handler) as url, connect_blocking(url) as bci:
        until(bci.commands(), reason="rest")
    kept = [event.type for event in bci.events()]
    assert kept[0] == "alarm"
    assert len(kept) < 20


def test_several_stations_can_be_watched_but_not_obeyed(server):
    with connect_blocking(server.ws_url, token=READ) as bci:
        with pytest.raises(BciError, match="name one station of bed, chair"):
            until(bci.commands(), command="left")
        events = list(islice(bci.events(), 12))
    assert {event.station for event in events if event.type == "hello"} == {"bed", "chair"}
    assert {event.reason for event in events if event.type == "command"} <= {"expired"}


def test_a_filter_without_commands_still_tells_when_the_server_is_silent(server):
    with connect_blocking(f"{server.ws_url}?types=alarm", "chair", READ) as bci:
        with pytest.raises(BciError, match="leaves commands out"):
            next(bci.commands())
        until(events := bci.events(), type="hello")
        with frozen(server.process):
            assert next(events).reason == "expired"


@pytest.mark.parametrize(
    ("station", "token", "words"),
    [("chair", None, "token"), ("chair", "wrong", "token"), ("sofa", READ, "no such station")],
)
def test_a_refusal_is_an_error(server, station, token, words):
    with connect_blocking(server.ws_url, station, token) as bci:
        with pytest.raises(BciError, match=words):
            until(bci.commands(), command="left")
        with pytest.raises(BciError, match=words):
            until(bci.events(), type="hello")


def test_a_move_is_stopped_before_an_error_is_raised():
    sent = [command("left")]
    with scripted(repeating(lambda: sent[-1])) as url, connect_blocking(url) as bci:
        commands = bci.commands()
        until(commands, command="left")
        sent.append(Hello(protocol=2, models=[], status={}, alarms=[]).to_json())
        until(commands, command="stop")
        with pytest.raises(BciError, match="protocol 2"):
            until(commands, command="never")


def test_a_busy_server_is_tried_again():
    attempts = []

    def busy_at_first(connection, request):
        attempts.append(request)
        return connection.respond(HTTPStatus.BAD_GATEWAY, "") if len(attempts) == 1 else None

    def handler(connection):
        connection.close(1013, "Full.")

    with scripted(handler, process_request=busy_at_first) as url, connect_blocking(url):
        wait_until(lambda: len(attempts) >= 3)


def test_tls_needs_a_trusted_certificate():
    make_certificate = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem "
        "-out cert.pem -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run(make_certificate.split(), check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain("cert.pem", "key.pem")
    with scripted(repeating(lambda: command("left")), ssl=context) as url:
        url = url.replace("ws:", "wss:")
        with connect_blocking(url, tls=ssl.create_default_context(cafile="cert.pem")) as bci:
            until(bci.commands(), command="left")
        with connect_blocking(url) as bci, pytest.raises(BciError, match="trust its certificate"):
            until(bci.commands(), command="left")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["127.0.0.1:8000"], "give one like"),
        (["ws://127.0.0.1:port"], "give one like"),
        (["ws://"], "give one like"),
        (["ws://127.0.0.1?station=a", "b"], "another station"),
        (["ws://127.0.0.1", None, "token\n"], "line break"),
    ],
)
def test_bad_arguments_are_refused_before_connecting(arguments, words):
    with pytest.raises(BciError, match=words):
        connect(*arguments)


def test_forgetting_the_with_block_is_an_error_not_a_hang():
    with pytest.raises(BciError, match="not open"):
        next(connect_blocking("ws://127.0.0.1").commands())

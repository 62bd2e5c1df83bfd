"""The page's files, and the private socket of traces and electrode quality."""

import asyncio
import json

import httpx
import numpy as np
import pytest
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

from bci_server.alarms.log import AlarmLog
from bci_server.core.signal import Chunk, SignalInfo
from bci_server.live.station import Station
from bci_server.live.ward import Ward
from bci_server.server.access import Access
from bci_server.server.app import create_app
from bci_server.server.dashboard.monitor import MOST_FRAMES_WAITING, Viewer
from bci_server.server.dashboard.page import FILES
from bci_server.server.dashboard.scope import Scope
from bci_server.server.listener import Listener
from bci_server.server.serving import Server
from bci_server.sources.replay import ReplaySource
from bci_server.sources.simulator.steered import SteeredPerson
from tests.support.processes import PATIENCE


@pytest.fixture
async def served():
    """A server with no model, in this process, so that its station can be looked at."""
    log, listener = AlarmLog(), Listener("127.0.0.1", 0)
    station = Station("main", ReplaySource(SteeredPerson(), 4), [], log)
    started = asyncio.Event()
    server = Server(create_app(Ward([station], log), Access()), listener, started.set)
    running = asyncio.create_task(server.serve())
    await started.wait()
    yield station, listener.page_url
    server.should_exit = True
    await running


def feed(url, station="main"):
    return connect(f"ws{url.removeprefix('http')}dashboard/feed?station={station}", proxy=None)


async def until(socket, condition):
    async with asyncio.timeout(PATIENCE):
        while not condition(message := json.loads(await socket.recv())):
            pass
    return message


async def test_the_feed_needs_no_model_and_outputs_the_station_only_while_watched(served):
    station, url = served
    outputs = len(station.outputs)
    async with feed(url) as socket, feed(url):
        layout = await until(socket, lambda message: message["type"] == "layout")
        frame = await until(socket, lambda message: "traces" in message)
        assert len(frame["traces"]) == len(layout["channels"]) == 25
        assert frame["simulated"] and frame["delay"] >= 0 and not frame["faults"]
        assert len(station.outputs) == outputs + 1
        station.source.recording.cause("loose-electrode", 60)
        (fault,) = (await until(socket, lambda message: message.get("faults")))["faults"]
        assert layout["channels"][fault["row"]]["name"] == "C3"
    async with asyncio.timeout(PATIENCE):
        while len(station.outputs) > outputs:
            await asyncio.sleep(0.01)


async def test_a_viewer_counts_as_a_subscriber(served, monkeypatch):
    monkeypatch.setattr("bci_server.live.hub.MAX_SUBSCRIBERS", 1)
    _, url = served
    async with feed(url) as first:
        await first.recv()
        for station, reason in [("main", "limit"), ("other", "no such station")]:
            async with feed(url, station) as refused:
                with pytest.raises(ConnectionClosed, match=reason):
                    await refused.recv()


async def test_only_the_pages_own_files_are_served_and_under_a_strict_policy(served):
    async with httpx.AsyncClient(base_url=served[1], trust_env=False) as client:
        policy = (await client.get("/")).headers["content-security-policy"]
        assert "default-src 'none'" in policy and "unsafe" not in policy
        script = await client.get("/static/js/main.js")
        assert script.headers["content-type"].startswith("text/javascript")
        assert (await client.get("/static/%2e%2e/app.py")).status_code == 404
    for name, path in FILES.items():
        text = path.read_text(encoding="utf-8").replace("http://www.w3.org/2000/svg", "")
        assert "://" not in text and "innerHTML" not in text, name


async def test_a_stalled_viewer_keeps_the_layout_and_only_the_newest_frames():
    viewer = Viewer()
    viewer.offer("old layout", "of the old layout")
    for number in range(1000):
        viewer.offer("layout", str(number))
    received = [await viewer.next() for _ in range(1 + MOST_FRAMES_WAITING)]
    assert received == ["layout", *map(str, range(1000 - MOST_FRAMES_WAITING, 1000))]


def test_traces_are_block_means_however_the_chunks_fall_with_holes_left_open():
    scope = Scope(SignalInfo(("C3", "C4"), 1024))
    ramp = np.tile(2.0 * np.arange(16), (2, 1))
    ramp[1, 5] = np.inf
    first = scope.look([Chunk(ramp[:, :3]), Chunk(ramp[:, 3:6])])["traces"]
    second = scope.look([Chunk(ramp[:, 6:8]), Chunk(ramp[:, 12:], missing=4)])["traces"]
    assert (first, second) == ([[3], [3]], [[11, None, 27], [None, None, 27]])


def test_electrodes_are_judged_by_row_and_a_trigger_is_not_an_electrode():
    scope = Scope(SignalInfo(("EEG C3-REF", "Trigger", "twin", "twin"), 256))
    samples = np.random.default_rng(0).normal(0, 10, (4, 256))
    samples[[1, 3]] = 0
    assert [(f["row"], f["fault"]) for f in scope.look([Chunk(samples)])["faults"]] == [(3, "flat")]
    left_of_centre, *others = (channel["position"] for channel in scope.layout()["channels"])
    assert left_of_centre[0] < 0 and others == [None] * 3


def test_connectors_are_not_placed_on_the_head_and_an_electrode_that_is_off_is_not_judged():
    pins = tuple(f"{bank}{pin}" for bank in "ABCD" for pin in range(1, 33))
    assert not any(c["position"] for c in Scope(SignalInfo(pins, 256)).layout()["channels"])
    scope = Scope(SignalInfo(("C3", "F7 (off)"), 256))
    _, off = scope.layout()["channels"]
    assert off["off"] and off["site"] == "F7" and off["position"]
    samples = np.random.default_rng(0).normal(0, 10, (2, 256)) * [[1], [0]]
    assert not scope.look([Chunk(samples)])["faults"]


def test_noise_is_called_noise_once_and_with_no_model():
    scope = Scope(SignalInfo(tuple(f"ch{number}" for number in range(16)), 256))
    seconds = np.random.default_rng(0).normal(0, 10, (6, 16, 256))
    *_, last = (scope.look([Chunk(second)]) for second in seconds)
    assert len(last["faults"]) == 16 and last["advice"].count("not live EEG") == 1

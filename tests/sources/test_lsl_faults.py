"""What streams do over time, each through a real outlet."""

import asyncio
import re
import time
from dataclasses import dataclass, replace

import numpy as np
import pytest

from bci_server.core.signal import SignalInfo
from bci_server.decoding.model_file import load_model
from bci_server.engine.output import DeliveryCallback
from bci_server.methods.step import Step
from bci_server.sources.lsl.library import pylsl
from bci_server.sources.lsl.source import LslSource
from tests.support.amplifier import Amplifier, outlet, unique_name
from tests.support.live import running
from tests.support.signals import MOTOR_STRIP, moves, of_type


def left(**options):
    return Amplifier(**{"info": MOTOR_STRIP, "imagining": "left"} | options)


def assert_unbroken(events):
    assert np.allclose(np.diff([p["t"] for p in of_type(events, "prediction")]), 0.125, atol=1e-5)


async def test_silence_stops_the_chair_and_decoding_resumes_on_a_fresh_window(quick_model):
    with left() as amplifier:
        async with running(amplifier.name, quick_model) as watcher:
            await watcher.until(command="left")
            amplifier.silent = True
            await watcher.until(state="signal_lost")
            for _ in range(4):
                stop = await watcher.until(type="command")
                assert (stop["command"], stop["reason"]) == ("stop", "signal_lost")
            amplifier.silent = False
            back = await watcher.until(state="live")
            prediction = await watcher.until(type="prediction")
            await watcher.until(command="left")
    assert prediction["t"] - back["t"] >= 1.8


async def test_a_stream_that_dies_and_returns_with_another_layout_is_checked_afresh(quick_model):
    name = unique_name()
    async with running(name, quick_model) as watcher:
        await watcher.detail("is visible yet")
        with left(name=name):
            await watcher.until(command="left")
        await watcher.until(reason="signal_lost")
        with left(name=name, info=SignalInfo(("C3", "C4"), 256.0)):
            assert (await watcher.detail("lacks Cz"))["state"] == "signal_lost"
        with left(name=name, info=SignalInfo(("C4", "Cz", "C3"), 500.0)):
            await watcher.until(command="left")
    assert {move["command"] for move in moves(watcher.events)} == {"left"}
    times = [event["t"] for event in watcher.events]
    assert times == sorted(times)


async def test_a_wrong_rate_gives_poor_signal_with_both_rates(quick_model):
    with left() as amplifier:
        amplifier.true_rate = 200
        async with running(amplifier.name, quick_model) as watcher:
            await watcher.until(lambda event: event["t"] > 4)
            status = watcher.station.arbiter.status
    delivered = re.search(r"declares 256 Hz but delivers (\d+) Hz", status.detail)[1]
    assert (status.state, int(delivered)) == ("poor_signal", pytest.approx(200, abs=6))
    assert not moves(watcher.events)


def unix_time(stamps):
    return stamps + time.time() - pylsl.local_clock()


def with_nan(samples):
    return np.where(np.arange(samples.shape[1]) < 3, np.nan, samples)


HEALTHY = {
    "bursts": {"chunk": 128},
    "stamped together": {"chunk": 9, "restamp": lambda stamps: np.full(len(stamps), stamps[-1])},
    "unix time": {"restamp": unix_time},
    "stamps that jump": {"restamp": lambda stamps: stamps + 2 * (int(stamps[0]) % 2)},
    "drift": {"true_rate": 256.256},
    "short holes": {"chunk": 32, "alter": with_nan},
}


@pytest.mark.parametrize("case", HEALTHY)
async def test_an_odd_but_healthy_stream_drives_without_flapping(quick_model, case):
    amplifier = left()
    vars(amplifier).update(HEALTHY[case])
    with amplifier:
        async with running(amplifier.name, quick_model) as watcher:
            await watcher.until(command="left")
            move = await watcher.until(lambda event: event["t"] > 4.4, command="left")
            age = pylsl.local_clock() - move["timestamp"]
    statuses = [s for s in of_type(watcher.events, "status") if s["state"] != "waiting"]
    assert {status["state"] for status in statuses[:-1]} == {"live"}
    assert ("bursts about 0.5 s" in statuses[-2]["detail"]) == (case == "bursts")
    assert -0.1 < age < 2
    assert_unbroken(watcher.events)
    if case == "bursts":
        # Heartbeats repeat the time of the command before them.
        assert len({command["t"] for command in of_type(watcher.events, "command")}) < 2 * 9 + 2


async def test_old_signal_with_true_stamps_moves_nobody(quick_model):
    with left() as amplifier:
        amplifier.restamp = lambda stamps: stamps - 3
        async with running(amplifier.name, quick_model) as watcher:
            status = await watcher.detail("old when it arrives")
            last = await watcher.until(lambda event: event["t"] > 3.5, type="command")
            age = pylsl.local_clock() - last["timestamp"]
    assert status["state"] == last["reason"] == "poor_signal"
    assert float(re.search(r"is ([\d.]+) s old", status["detail"])[1]) == pytest.approx(3, abs=0.3)
    assert age >= 3
    assert not moves(watcher.events)


async def test_dropped_packets_are_bridged_and_keep_the_time(quick_model):
    with left() as amplifier:
        async with running(amplifier.name, quick_model) as watcher:
            first = await watcher.until(command="left")
            amplifier.cause("dropout", 0.06)
            last = await watcher.until(lambda event: event["t"] > first["t"] + 1, command="left")
    assert last["t"] - first["t"] == pytest.approx(last["timestamp"] - first["timestamp"], abs=0.01)
    assert_unbroken(watcher.events)


@dataclass(eq=False)
class Stalls(Step):
    seconds: float = 0

    def transform(self, x):
        time.sleep(self.seconds)
        self.seconds = 0
        return x


@pytest.mark.parametrize("stalled", ["sender", "reader"])
async def test_a_backlog_is_decoded_but_moves_nobody(quick_model, stalled):
    quick, stall = load_model(quick_model), Stalls()
    with left() as amplifier:
        async with running(amplifier.name, replace(quick, steps=(stall, *quick.steps))) as watcher:
            await watcher.until(command="left")
            stall.seconds, amplifier.withholding = 4 * (stalled == "reader"), stalled == "sender"
            lost = await watcher.until(reason="signal_lost")
            await asyncio.sleep(3.5)
            amplifier.withholding = False
            move = await watcher.until(command="left")
    assert move["t"] > lost["t"] + 3.5
    assert_unbroken(watcher.events)


async def test_one_bad_electrode_is_named_in_the_status(quick_model):
    with left() as amplifier:
        async with running(amplifier.name, quick_model) as watcher:
            for words, spoil in [("Cz: flat", 0), ("Cz: railed", 187_500)]:
                amplifier.alter = lambda x, level=spoil: np.where([[0], [1], [0]], level, x)
                assert (await watcher.detail(words))["state"] == "poor_signal"
            amplifier.alter = lambda x: x
            amplifier.cause("loose-electrode", 60)
            await watcher.detail("C3: drowned in mains")
    assert not moves(watcher.events)


@pytest.mark.parametrize(
    ("form", "sent", "read"),
    [
        ("int32", [7], ["7"]),
        ("float32", [2.0, 0.5], ["2", "0.5"]),
        ("string", ["left", "", b"\xfcber"], ["left", "\u00fcber"]),
    ],
)
async def test_markers_of_any_format_are_read_and_aligned(form, sent, read):
    markers, heard = outlet(name := unique_name(), 1, 0, "Markers", form), []
    with left() as amplifier:
        async with running(LslSource(amplifier.name, None, True, name)) as watcher:
            watcher.station.outputs.append(
                DeliveryCallback(lambda o: heard.extend(getattr(o.delivery, "markers", ())))
            )
            assert await asyncio.to_thread(markers.wait_for_consumers, 30)
            watcher.read = len(watcher.events)
            event = await watcher.until(lambda event: "timestamp" in event)
            for value in sent:
                markers.push_sample([value], event["timestamp"])
            await watcher.until(lambda event: len(heard) == len(read))
    assert [marker.label for marker in heard] == read
    assert heard[0].onset == pytest.approx(event["t"] - 1 / 256, abs=0.004)

"""Beds that share a thread, each on a real outlet."""

import asyncio
import threading
from contextlib import ExitStack, asynccontextmanager
from dataclasses import dataclass, field, replace

import numpy as np
import pytest

from bci_server.alarms.log import AlarmLog
from bci_server.decoding.model_file import load_model
from bci_server.engine.output import DeliveryCallback
from bci_server.live import shared_poller
from bci_server.live.station import Station
from bci_server.live.ward import Ward
from bci_server.methods.batchable import Batchable
from bci_server.methods.step import Step
from bci_server.sources.lsl.source import LslSource
from bci_server.sources.simulator.person import SIMULATED
from tests.support.amplifier import Amplifier, unique_name
from tests.support.live import Watcher
from tests.support.processes import PATIENCE
from tests.support.signals import assert_same_predictions, events_of, of_type


@dataclass(eq=False)
class Probe(Step):
    """Notes the threads that it runs in, and sticks when it is told to."""

    threads: list = field(default_factory=list)
    free: threading.Event = field(default_factory=threading.Event)

    def transform(self, x):
        self.threads.append(threading.current_thread().name)
        assert self.free.wait(PATIENCE)
        return x


@dataclass(eq=False)
class BatchProbe(Probe, Batchable):
    """Once it is not free, it sticks on the first bed of a batch, there and alone."""

    batched: threading.Event = field(default_factory=threading.Event)
    guilty: list = field(default_factory=list)

    def start(self):
        return object()

    def follow(self, x, memory, clean):
        return self.transform(x) if memory in self.guilty else x

    def follow_streams(self, x, memories):
        self.batched.set()
        if not (self.free.is_set() or self.guilty):
            self.guilty.append(memories[0])
            self.transform(x)
        return x, memories


def probed(kind=Probe):
    model, probe = load_model("seizure"), kind()
    probe.free.set()
    return replace(model, steps=(probe, *model.steps)), probe


@asynccontextmanager
async def ward_of(*beds):
    """Each bed is the name of a stream and a model."""
    log = AlarmLog()
    stations = [
        Station(f"bed-{number}", LslSource(name), [model], log)
        for number, (name, model) in enumerate(beds)
    ]
    watchers, ward = [Watcher(station) for station in stations], Ward(stations, log)
    ward.start()
    try:
        yield watchers
    finally:
        await ward.stop()
        log.close()


@pytest.fixture(autouse=True)
def _cycle_of_a_full_ward(monkeypatch):
    monkeypatch.setattr(shared_poller, "SHORTEST_CYCLE", shared_poller.LONGEST_CYCLE)


async def until_polled(watcher, probe):
    watcher.read = len(watcher.events)
    await watcher.until(lambda event: probe.threads[-1:] == ["poller"], type="prediction")


async def test_a_bed_in_the_poller_predicts_what_a_replay_does_and_is_found_again():
    (model, probe), name, chunks = probed(), unique_name(), []
    async with ward_of((name, model), (unique_name(), model)) as (bed, off):
        bed.station.outputs.append(
            DeliveryCallback(lambda o: chunks.append(getattr(o.delivery, "chunk", None)))
        )
        await bed.detail("is visible yet")
        with Amplifier(name):
            await until_polled(bed, probe)
            await bed.until(lambda event: event["t"] >= 4, type="prediction")
            live, heard = list(bed.events), list(filter(None, chunks))
        await bed.until(state="signal_lost")
        with Amplifier(name):
            await until_polled(bed, probe)
    samples = np.hstack([chunk.samples for chunk in heard])
    assert_same_predictions(live, events_of([model], SIMULATED, samples), 1e-6)
    assert not any("bursts" in status["detail"] for status in of_type(live, "status"))
    assert [status["state"] for status in of_type(off.events, "status")] == ["waiting", "ended"]
    assert len(of_type(off.events, "command")) > 10


async def test_a_stuck_model_ends_its_own_watch_aloud_and_no_other():
    (sticking, trap), (sound, probe) = probed(), probed()
    with ExitStack() as stack:
        first, second = (stack.enter_context(Amplifier()).name for _ in range(2))
        stack.callback(trap.free.set)
        async with ward_of((first, sticking), (second, sound)) as (stuck, other):
            await until_polled(other, probe)
            await until_polled(stuck, trap)
            trap.free.clear()
            await stuck.until(lambda event: stuck.station.watch.lapse, reason="signal_lost")
            other.read = len(other.events)
            for _ in range(2):
                await other.until(type="prediction")
            assert other.station.watch.lapse is None
            trap.free.set()
            await stuck.until(lambda event: not stuck.station.watch.lapse)
    for watcher in (stuck, other):
        assert set(np.diff([p["t"] for p in of_type(watcher.events, "prediction")])) == {1}


async def test_beds_share_batches_and_one_that_sticks_in_a_batch_stops_no_other():
    model, probe = probed(BatchProbe)
    with Amplifier() as amplifier, ExitStack() as stack:
        stack.callback(probe.free.set)
        # More beds than a hop has cycles, so that some must meet.
        async with ward_of(*[(amplifier.name, model)] * 6) as beds:
            heard = [[] for _ in beds]
            for bed, own in zip(beds, heard, strict=True):
                bed.station.outputs.append(DeliveryCallback(own.append))
            await beds[0].until(lambda event: probe.batched.is_set() and event["t"] >= 3)
            probe.free.clear()
            await beds[0].until(lambda event: probe.guilty)
            (stuck,) = (bed for bed in beds if memory_of(bed) in probe.guilty)
            await stuck.until(lambda event: stuck.station.watch.lapse, reason="signal_lost")
            for other in set(beds) - {stuck}:
                since = stuck.station.arbiter.t + 1
                await other.until(lambda event, since=since: event["t"] > since, type="prediction")
            probe.free.set()
            await stuck.until(lambda event: not stuck.station.watch.lapse)
    for bed, outcomes in zip(beds, heard, strict=True):
        samples = np.hstack([each.delivery.chunk.samples for each in outcomes if each.decoded])
        assert_same_predictions(bed.events, events_of([model], SIMULATED, samples), 1e-6)


def memory_of(bed):
    decoders = bed.station._worker._decoders._decoders
    return decoders[0]._chain._adaptation.memories[0] if decoders else None


async def test_a_bed_that_is_given_a_chairs_model_leaves_the_poller(quick_model):
    model, probe = probed()
    with Amplifier(imagining="left") as amplifier:
        async with ward_of((amplifier.name, model), (unique_name(), model)) as (bed, _):
            await until_polled(bed, probe)
            bed.station.use([model, load_model(quick_model)])
            await bed.until(command="left")
    assert probe.threads[-1] == "station-bed-0"
    while any(thread.name == "poller" for thread in threading.enumerate()):
        await asyncio.sleep(0.02)

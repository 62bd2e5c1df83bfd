"""Figures for Prometheus."""

import asyncio
import math
import time
from collections.abc import Sequence

import numpy as np
from fastapi import APIRouter, Response
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest

from bci_server.core.deliveries import Signal
from bci_server.core.events import Alarm, Event
from bci_server.core.signal import Chunk
from bci_server.engine.output import Outcome, Output
from bci_server.live.station import Station
from bci_server.live.ward import Ward

DELAY_BUCKETS = (0.0005, 0.001, 0.002, 0.005, 0.01, 0.025, 0.05, 0.125, 0.25, 1.0)


class _Counting(Output):
    def __init__(self, delay: Histogram, samples: Counter, lost: Counter, raised: Counter) -> None:
        self._delay, self._samples, self._lost, self._raised = delay, samples, lost, raised

    def on_events(self, events: Sequence[Event]) -> None:
        for event in events:
            if isinstance(event, Alarm) and event.state == "raised":
                self._raised.inc()

    def on_delivery(self, outcome: Outcome) -> None:
        if not isinstance(signal := outcome.delivery, Signal):
            return
        if outcome.decoded and outcome.decoded.readings:
            # After the events have been sent.
            seconds = time.monotonic() - signal.arrived
            asyncio.get_running_loop().call_soon(self._count, signal.chunk, seconds)
        else:
            self._count(signal.chunk)

    def _count(self, chunk: Chunk, seconds: float | None = None) -> None:
        self._samples.inc(len(chunk))
        holes = chunk.missing
        if math.isnan(sum(chunk.samples[0].tolist())):
            holes += int(np.isnan(chunk.samples).all(axis=0).sum())
        if holes:
            self._lost.inc(holes)
        if seconds is not None:
            self._delay.observe(seconds)


def metrics_router(ward: Ward) -> APIRouter:
    registry, by_station = CollectorRegistry(), ["station"]
    delay = Histogram(
        "bci_delay_seconds",
        "From the arrival of samples to the publication of their events.",
        by_station,
        registry=registry,
        buckets=DELAY_BUCKETS,
    )
    samples = Counter("bci_samples", "Samples received.", by_station, registry=registry)
    lost = Counter("bci_lost_samples", "Samples dropped or NaN.", by_station, registry=registry)
    raised = Counter("bci_alarms", "Alarms raised.", by_station, registry=registry)
    still_open = Gauge("bci_open_alarms", "Alarms not acknowledged.", by_station, registry=registry)
    live = Gauge("bci_signal_live", "1 while the signal is good.", by_station, registry=registry)
    ended = Gauge("bci_watch_ended", "1 while the watch is over.", by_station, registry=registry)
    subscribers = Gauge("bci_subscribers", "Open event websockets.", registry=registry)
    subscribers.set_function(lambda: len(ward.hub.subscriptions))

    def watch(station: Station) -> None:
        still_open.labels(station.name).set_function(lambda: len(station.arbiter.alarms.open))
        ended.labels(station.name).set_function(lambda: station.watch.lapse is not None)
        live.labels(station.name).set_function(lambda: station.arbiter.status.state == "live")
        counters = (each.labels(station.name) for each in (samples, lost, raised))
        station.outputs.append(_Counting(delay.labels(station.name), *counters))

    for each in ward.stations.values():
        watch(each)

    router = APIRouter()

    @router.get("/metrics", response_class=Response)
    async def metrics() -> Response:
        """Delay, lost samples, subscribers and alarms, in Prometheus' text format."""
        return Response(generate_latest(registry), media_type="text/plain; version=0.0.4")

    return router

"""Many `seizure` stations on one server, and a chair among them."""

import json
import pickle
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
from websockets.sync.client import ClientConnection, connect

from bci_server.sources.lsl.library import pylsl
from benchmarks.speed.fixtures import Rows
from benchmarks.speed.latency import delays, spread
from benchmarks.speed.programs import (
    PATIENCE,
    events_url,
    outlet,
    processor_seconds,
    running,
    serving,
    unique_name,
)
from benchmarks.speed.signals import bed_signal, chair_signal, personal_motor

SETTLE, MEASURE = 5, 12
LATE = 1.0
"""Seconds. A bed keeps up if it never loses its signal, and no prediction is later than this."""
HOPS = 300


@contextmanager
def _ward(
    n_beds: int, n_on: int, chair: str = "", read: bool = False
) -> Iterator[tuple[psutil.Popen, int]]:
    """If `read`, another process subscribes to all events."""
    prefix = unique_name()
    stations = [(f"bed-{n}", f"{prefix}-{n}", "seizure") for n in range(n_beds)]
    stations += [("chair", chair, str(personal_motor()))] if chair else []
    table = "[[station]]\nname = '{}'\nlsl = '{}'\nmodels = ['{}']\n"
    Path("stations.toml").write_text("".join(table.format(*each) for each in stations))
    Path("beds.pickle").write_bytes(pickle.dumps(bed_signal()))
    with (
        serving("--config", "stations.toml") as (server, port),
        running("benchmarks.speed.beds", "beds.pickle", prefix, n_on, *[events_url(port)] * read),
    ):
        yield server, port


def _until_all_predict(socket: ClientConnection, n_on: int) -> None:
    heard, deadline = set[str](), time.monotonic() + PATIENCE
    while len(heard) < n_on:
        if time.monotonic() > deadline:
            raise SystemExit(f"Only {len(heard)} of {n_on} beds ever made a prediction.")
        if (event := json.loads(socket.recv(PATIENCE)))["type"] == "prediction":
            heard.add(event["station"])


def _watched(n_beds: int, n_on: int) -> str:
    with (
        _ward(n_beds, n_on) as (server, port),
        connect(events_url(port), proxy=None, max_queue=None) as socket,
    ):
        _until_all_predict(socket, n_on)
        began, before = time.monotonic() + SETTLE, 0.0
        ages, predictions, lost = [], Counter[str](), set()
        while (now := time.monotonic()) < began + MEASURE:
            event = json.loads(socket.recv(PATIENCE))
            if now < began:
                continue
            before = before or processor_seconds(server)
            if event["type"] == "prediction":
                ages.append(pylsl.local_clock() - event["timestamp"])
                predictions[event["station"]] += 1
                if ages[-1] > LATE:
                    lost.add(event["station"])
            elif event.get("state") == "signal_lost":
                lost.add(event["station"])
        cores = (processor_seconds(server) - before) / MEASURE
        megabytes = server.memory_info().rss / 1e6
    kept_up = sum(count >= MEASURE - 1 and name not in lost for name, count in predictions.items())
    return (
        f"{kept_up} of {n_on} keep up, on {cores:.2f} of a core and {megabytes:.0f} MB; "
        f"median delay {1000 * np.median(ages):.0f} ms, at most {1000 * max(ages):.0f} ms"
    )


def many_beds() -> Rows:
    yield f"128 `seizure` stations; {bed_signal()}", _watched(128, 128)
    yield "the same, with 95 amplifiers off", _watched(128, 33)


def _chair_beside(n_beds: int) -> list[float]:
    stream = outlet(name := unique_name(), chair_signal().info)
    with _ward(n_beds, n_beds, name, read=True) as (_, port):
        with connect(events_url(port), proxy=None, max_queue=None) as socket:
            _until_all_predict(socket, n_beds)
        return delays(stream, port, HOPS, query="?station=chair")


def chair_beside_beds() -> Rows:
    alone, beside = _chair_beside(0), _chair_beside(32)
    times = np.percentile(beside, 99) / np.percentile(alone, 99)
    yield f"A chair's delay alone; {chair_signal()}", spread(alone)
    yield f"and beside 32 beds; {bed_signal()}", f"{spread(beside)}; {times:.2f} times at p99"

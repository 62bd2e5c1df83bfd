"""One station's feed to the pages that show it. It does no work while nobody watches."""

import asyncio
import json
import logging
import statistics
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from bci_server.core.deliveries import Connected, Signal
from bci_server.core.signal import Chunk, SignalInfo
from bci_server.engine.output import Outcome, Output
from bci_server.live.station import Station
from bci_server.server.dashboard.scope import MOST_SECONDS, Scope

log = logging.getLogger(__name__)

FRAME_EVERY = 0.08
MOST_FRAMES_WAITING = 8
DELAYS_KEPT = 16


class Viewer:
    """A viewer that stalls loses frames, the oldest first, but never the layout."""

    def __init__(self) -> None:
        self._frames: deque[str] = deque(maxlen=MOST_FRAMES_WAITING)
        self._layout = self._sent_layout = ""
        self._filled = asyncio.Event()

    def offer(self, layout: str, frame: str) -> None:
        if layout != self._layout:
            self._layout = layout
            self._frames.clear()
        self._frames.append(frame)
        self._filled.set()

    async def next(self) -> str:
        while not self._frames:
            self._filled.clear()
            await self._filled.wait()
        if self._sent_layout != self._layout:
            self._sent_layout = self._layout
            return self._layout
        return self._frames.popleft()


class Monitor(Output):
    def __init__(self, station: Station) -> None:
        self.extras: dict[str, Callable[[], Any]] = {}
        """More fields for every frame."""
        self._station = station
        self._viewers: set[Viewer] = set()
        self._task: asyncio.Task[None] | None = None
        self._info: SignalInfo | None = None
        self._chunks: deque[Chunk] = deque()
        self._waiting = 0
        self._t = 0.0
        self._connections = 0
        self._delays: deque[float] = deque(maxlen=DELAYS_KEPT)

    @contextmanager
    def watch(self) -> Iterator[Viewer]:
        viewer = Viewer()
        self._viewers.add(viewer)
        if self._task is None:
            self._forget()
            self._station.outputs.append(self)
            self._task = asyncio.create_task(self._send_frames())
            self._task.add_done_callback(_report_failure)
        try:
            yield viewer
        finally:
            self._viewers.remove(viewer)
            if not self._viewers and self._task:
                self._station.outputs.remove(self)
                self._task.cancel()
                self._task = None

    def _forget(self) -> None:
        self._info, self._waiting = self._station.info, 0
        self._connections += 1
        self._chunks.clear()
        self._delays.clear()

    def on_delivery(self, outcome: Outcome) -> None:
        """Only keeps a reference: this runs on the loop that sends the commands."""
        if isinstance(outcome.delivery, Connected) or self._station.info is not self._info:
            self._forget()
        if not (isinstance(signal := outcome.delivery, Signal) and self._info):
            return
        self._chunks.append(signal.chunk)
        self._waiting += len(signal.chunk)
        self._t = outcome.t
        while self._waiting - len(self._chunks[0]) > MOST_SECONDS * self._info.rate:
            self._waiting -= len(self._chunks.popleft())
        if not self._station.models or (outcome.decoded and outcome.decoded.readings):
            self._delays.append(_age(signal))

    async def _send_frames(self) -> None:
        connection, scope, layout = 0, None, ""
        while True:
            if self._connections != connection and self._info:
                connection, scope = self._connections, Scope(self._info)
                layout = _encode({"type": "layout", "connection": connection} | scope.layout())
            chunks, self._chunks, self._waiting = list(self._chunks), deque(), 0
            frame = await asyncio.to_thread(_frame, self._facts(), scope, chunks)
            for viewer in self._viewers:
                viewer.offer(layout, frame)
            await asyncio.sleep(FRAME_EVERY)

    def _facts(self) -> dict[str, Any]:
        station = self._station
        return {
            "type": "frame",
            "t": self._t,
            "source": station.source.description,
            "live": station.source.live,
            "holds": sorted(station.arbiter.holds),
            "models": [
                {
                    "name": model.name,
                    "classes": model.classes,
                    "commands": model.commands,
                    "thresholds": model.thresholds,
                    "unsuited": station.arbiter.unsuited.get(model.name),
                }
                for model in station.models
            ],
            "delay": statistics.median(self._delays) if self._delays else None,
        } | {name: extra() for name, extra in self.extras.items()}


def _frame(facts: dict[str, Any], scope: Scope | None, chunks: list[Chunk]) -> str:
    return _encode(facts | scope.look(chunks) if scope and chunks else facts)


def _encode(message: dict[str, Any]) -> str:
    return json.dumps(message, separators=(",", ":"), allow_nan=False)


def _age(signal: Signal) -> float:
    """Seconds since the newest sample was taken or, in a replay, since it was due."""
    if signal.chunk.timestamp is None:
        return time.monotonic() - signal.arrived
    from bci_server.sources.lsl.library import pylsl

    return max(0.0, pylsl.local_clock() - signal.chunk.timestamp)


def _report_failure(task: asyncio.Task[None]) -> None:
    if not task.cancelled() and (error := task.exception()):
        log.error("The dashboard's feed has failed.", exc_info=error)

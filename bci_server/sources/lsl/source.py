"""An amplifier on LSL: found by name, read until lost, and found again."""

import threading
import time
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace

from bci_server.core.errors import BciError
from bci_server.core.overrides import Overrides
from bci_server.core.signal import Annotation
from bci_server.sources.lsl.connection import Connection
from bci_server.sources.lsl.discovery import choose_signal, is_markers, is_named, visible_streams
from bci_server.sources.lsl.library import LostError, LslTimeoutError
from bci_server.sources.lsl.markers import MarkerListener
from bci_server.sources.source import Connected, Delivery, NoSignal, Signal

RETRY_AFTER = 0.1
REPLACED_AFTER = 1.0
"""Seconds of silence after which another outlet of the same name may take over."""


class LslSource:
    live = True

    def __init__(
        self,
        name: str,
        overrides: Overrides | None = None,
        read_markers: bool = False,
        markers_name: str | None = None,
    ) -> None:
        self.description = f"LSL stream '{name}'"
        self._name, self._overrides = name, overrides or Overrides()
        self._read_markers, self._markers_name = read_markers, markers_name
        # An outlet that has died stays in the directory for a while, and is no rival to a new one.
        self._dead: dict[str, float] = {}

    def deliveries(
        self, stopping: threading.Event, wanted: Callable[[], int] = lambda: 1
    ) -> Generator[Delivery, None, None]:
        markers = MarkerListener(self._markers_name) if self._read_markers else None
        try:
            while not stopping.is_set():
                try:
                    yield from self._follow(stopping, wanted, markers)
                except BciError as error:
                    yield NoSignal(str(error))
                    stopping.wait(RETRY_AFTER)
        finally:
            if markers:
                markers.close()

    def _follow(
        self, stopping: threading.Event, wanted: Callable[[], int], markers: MarkerListener | None
    ) -> Iterator[Delivery]:
        now = time.monotonic()
        self._dead = {uid: until for uid, until in self._dead.items() if until > now}
        stream = choose_signal(
            [s for s in visible_streams() if s.uid() not in self._dead], self._name
        )
        try:
            connection = Connection(stream, self._overrides)
            yield Connected(connection.layout.info)
            if markers:
                markers.look()
            connection.start()
            try:
                while not stopping.is_set():
                    signals = connection.pull(wanted())
                    if signals and markers:
                        signals[-1] = _with_markers(signals[-1], connection, markers)
                    if not signals and self._is_replaced(connection):
                        raise LostError
                    yield from signals
            finally:
                connection.close()
        except (LostError, LslTimeoutError):
            self._dead[stream.uid()] = time.monotonic() + 6
            yield NoSignal(f"The {self.description} has gone; it is picked up when it returns.")

    def _is_replaced(self, connection: Connection) -> bool:
        if time.monotonic() - connection.heard_at < REPLACED_AFTER:
            return False
        outlets = {
            s.uid() for s in visible_streams() if is_named(s, self._name) and not is_markers(s)
        }
        return bool(outlets) and connection.uid not in outlets


def _with_markers(signal: Signal, connection: Connection, listener: MarkerListener) -> Signal:
    newest = (connection.position - 1) / connection.layout.info.rate
    origin = (signal.chunk.timestamp or 0.0) - newest
    # A marker sent with the very first sample can be stamped a hair before it.
    heard = [(taken - origin, text) for taken, text in listener.take() if taken - origin > -0.1]
    return replace(signal, markers=tuple(Annotation(max(0.0, t), 0.0, text) for t, text in heard))

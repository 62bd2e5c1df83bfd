"""An amplifier on LSL: found by name, read until lost, and found again."""

import threading
import time
from collections.abc import Callable, Iterator

from bci_server.core.deliveries import Connected, Delivery, WouldBlock
from bci_server.core.errors import BciError
from bci_server.core.overrides import Overrides
from bci_server.sources.lsl.connection import Connection
from bci_server.sources.lsl.discovery import (
    FORGET_AFTER,
    choose_signal,
    is_markers,
    listing,
    names_of,
)
from bci_server.sources.lsl.library import LostError, LslTimeoutError, pylsl
from bci_server.sources.lsl.markers import MarkerListener
from bci_server.sources.reconnecting import ReconnectingSource
from bci_server.sources.settings import SourceSettings

RETRY_AFTER, RETRY_AGAIN_AFTER = 0.1, 0.5
REPLACED_AFTER = 1.0
"""Seconds of silence after which another outlet of the same name may take over."""


class LslSource(ReconnectingSource):
    kind = "lsl"
    _retry_after = RETRY_AFTER

    def __init__(
        self,
        name: str,
        overrides: Overrides | None = None,
        read_markers: bool = False,
        markers_name: str | None = None,
        use_stamps: bool = True,
    ) -> None:
        self.identity, self.description = name, f"LSL stream '{name}'"
        self._overrides, self._use_stamps = overrides or Overrides(), use_stamps
        self._read_markers, self._markers_name = read_markers, markers_name
        self._stream: pylsl.StreamInfo = None
        # An outlet that has died stays in the directory for a while, and is no rival to a new one.
        self._lost: dict[str, float] = {}

    @property
    def aliases(self) -> set[str]:
        return {self.identity} | (names_of(self._stream) - {""} if self._stream else set())

    def _find(self) -> None:
        """A lost outlet is tried again, since only its connection may have been reset."""
        now, self._retry_after = time.monotonic(), RETRY_AFTER
        self._lost = {uid: at for uid, at in self._lost.items() if now - at < 2 * FORGET_AFTER}
        named = listing().named.get(self.identity, [])
        others = [s for s in named if s.uid() not in self._lost and not is_markers(s)]
        lost = [s for s in named if s.uid() in self._lost]
        if lost and not others:
            self._stream = min(lost, key=lambda stream: self._lost[stream.uid()])
            self._retry_after = RETRY_AGAIN_AFTER
        else:
            self._stream = choose_signal(others or named, self.identity)

    def _read(
        self, stopping: threading.Event, wanted: Callable[[], int], markers: MarkerListener | None
    ) -> Iterator[Delivery]:
        if not wanted():
            yield WouldBlock(blocks=True)
        try:
            connection = Connection(self._stream, self._overrides, self._use_stamps)
            yield Connected(connection.layout.info)
            if markers:
                markers.doubt()
                markers.look()
            connection.inlet.start()
            try:
                while not stopping.is_set():
                    takeovers = connection.inlet.takeovers
                    signals = connection.pull(wanted())
                    if markers and connection.inlet.takeovers > takeovers:
                        markers.doubt()
                    if signals and markers:
                        signals[-1] = markers.onto(
                            signals[-1], connection.newest, connection.clock, connection.source_id
                        )
                    if not signals and self._is_replaced(connection):
                        raise LostError
                    yield from signals
                    if not wanted():
                        yield WouldBlock()
            finally:
                connection.inlet.close()
        except (LostError, LslTimeoutError) as error:
            self._lost[self._stream.uid()] = time.monotonic()
            raise BciError(
                f"The {self.description} has gone; it is picked up when it returns."
            ) from error

    def _is_replaced(self, connection: Connection) -> bool:
        if time.monotonic() - connection.heard_at < REPLACED_AFTER:
            return False
        outlets = {s.uid() for s in listing().named.get(self.identity, []) if not is_markers(s)}
        return bool(outlets) and connection.uid not in outlets


def open_stream(settings: SourceSettings, read_markers: bool) -> LslSource:
    name, use_stamps = str(settings.lsl), not settings.ignore_stamps
    return LslSource(name, settings.overrides, read_markers, settings.markers, use_stamps)

"""An amplifier on LSL: found by name, read until lost, and found again."""

import threading
import time
from collections.abc import Callable, Generator, Iterator

from bci_server.core.deliveries import Connected, Delivery, NoSignal, WouldBlock
from bci_server.core.errors import BciError
from bci_server.core.overrides import Overrides
from bci_server.sources.lsl.connection import Connection
from bci_server.sources.lsl.discovery import FORGET_AFTER, choose_signal, is_markers, listing
from bci_server.sources.lsl.library import LostError, LslTimeoutError, pylsl
from bci_server.sources.lsl.markers import MarkerListener

RETRY_AFTER, RETRY_AGAIN_AFTER = 0.1, 0.5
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
        use_stamps: bool = True,
    ) -> None:
        self.description = f"LSL stream '{name}'"
        self._name, self._overrides = name, overrides or Overrides()
        self._read_markers, self._markers_name = read_markers, markers_name
        self._use_stamps = use_stamps
        # An outlet that has died stays in the directory for a while, and is no rival to a new one.
        self._lost: dict[str, float] = {}

    def deliveries(
        self, stopping: threading.Event, wanted: Callable[[], int] = lambda: 1
    ) -> Generator[Delivery, None, None]:
        markers = MarkerListener(self._markers_name) if self._read_markers else None
        try:
            while not stopping.is_set():
                try:
                    if stream := (yield from self._search(stopping, wanted)):
                        yield from self._follow(stream, stopping, wanted, markers)
                except BciError as error:
                    yield NoSignal(str(error))
                    stopping.wait(RETRY_AFTER)
        finally:
            if markers:
                markers.close()

    def _search(
        self, stopping: threading.Event, wanted: Callable[[], int]
    ) -> Generator[Delivery, None, pylsl.StreamInfo | None]:
        said = ""
        while not stopping.is_set():
            try:
                stream = self._find()
            except BciError as error:
                why = str(error)
            else:
                if not wanted():
                    yield WouldBlock(blocks=True)
                return stream
            if why != said:
                yield NoSignal(said := why)
            if wanted():
                stopping.wait(RETRY_AFTER)
            else:
                yield WouldBlock()
        return None

    def _follow(
        self,
        stream: pylsl.StreamInfo,
        stopping: threading.Event,
        wanted: Callable[[], int],
        markers: MarkerListener | None,
    ) -> Iterator[Delivery]:
        try:
            connection = Connection(stream, self._overrides, self._use_stamps)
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
        except (LostError, LslTimeoutError):
            pause = RETRY_AGAIN_AFTER if stream.uid() in self._lost else RETRY_AFTER
            self._lost[stream.uid()] = time.monotonic()
            yield NoSignal(f"The {self.description} has gone; it is picked up when it returns.")
            stopping.wait(pause)

    def _find(self) -> pylsl.StreamInfo:
        """A lost outlet is tried again, since only its connection may have been reset."""
        now = time.monotonic()
        self._lost = {uid: at for uid, at in self._lost.items() if now - at < 2 * FORGET_AFTER}
        named = listing().named.get(self._name, [])
        others = [s for s in named if s.uid() not in self._lost and not is_markers(s)]
        lost = [s for s in named if s.uid() in self._lost]
        if lost and not others:
            return min(lost, key=lambda stream: self._lost[stream.uid()])
        return choose_signal(others or named, self._name)

    def _is_replaced(self, connection: Connection) -> bool:
        if time.monotonic() - connection.heard_at < REPLACED_AFTER:
            return False
        outlets = {s.uid() for s in listing().named.get(self._name, []) if not is_markers(s)}
        return bool(outlets) and connection.uid not in outlets

"""The loop of every amplifier: find it, read it until it is lost, and find it again."""

import threading
from abc import abstractmethod
from collections.abc import Callable, Generator, Iterator
from typing import TYPE_CHECKING

from bci_server.core.deliveries import Delivery, NoSignal, WouldBlock
from bci_server.core.errors import BciError
from bci_server.sources.source import Source

if TYPE_CHECKING:
    from bci_server.sources.lsl.markers import MarkerListener


class ReconnectingSource(Source):
    _retry_after: float
    _read_markers: bool
    _markers_name: str | None

    def deliveries(
        self, stopping: threading.Event, wanted: Callable[[], int] = lambda: 1
    ) -> Generator[Delivery, None, None]:
        markers, said = None, ""
        if self._read_markers:
            from bci_server.sources.lsl.markers import MarkerListener

            markers = MarkerListener(self._markers_name)
        try:
            while not stopping.is_set():
                try:
                    self._find()
                    said = ""
                    yield from self._read(stopping, wanted, markers)
                except BciError as error:
                    if is_news := str(error) != said:
                        yield NoSignal(said := str(error))
                    if is_news or wanted():
                        stopping.wait(self._retry_after)
                    else:
                        yield WouldBlock()
        finally:
            if markers:
                markers.close()

    def _find(self) -> None:
        """Raises `BciError` if there is nothing to connect to. It does not block."""

    @abstractmethod
    def _read(
        self, stopping: threading.Event, wanted: Callable[[], int], markers: "MarkerListener | None"
    ) -> Iterator[Delivery]:
        """One connection, until `stopping`. Raises `BciError` when it fails or is lost."""

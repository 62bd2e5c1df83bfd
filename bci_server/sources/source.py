"""What every source of signal offers to a station."""

import threading
from collections.abc import Callable, Generator
from typing import Protocol

from bci_server.core.deliveries import Delivery


class Source(Protocol):
    @property
    def description(self) -> str: ...

    @property
    def live(self) -> bool:
        """True for an amplifier, where a hop that a newer one has overtaken is too old to use."""

    def deliveries(
        self, stopping: threading.Event, wanted: Callable[[], int] = ...
    ) -> Generator[Delivery, None, None]:
        """Blocks until there is something to tell, and ends with the signal or on `stopping`.

        `wanted` gives the number of samples that the reader needs before it has work to do. If it
        gives 0, a source that can do so yields `WouldBlock` where it would wait. Once it has, it
        does not block for as long as it yields only that and `Signal`.
        """

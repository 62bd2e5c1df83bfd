"""What every source of signal offers to a station."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from typing import TYPE_CHECKING

from bci_server.core.deliveries import Delivery

if TYPE_CHECKING:
    from bci_server.sources.headsets.wearer import Wearer


class Source(ABC):
    kind: str
    """The setting that names it: `lsl`, `board` or `replay`."""
    description: str
    identity: str
    """Tells it from other sources, and is the same at every start. Stored files depend on it."""
    live = True
    """True for an amplifier, where a hop that a newer one has overtaken is too old to use."""
    simulated = False
    """True also for real signal with simulated faults. What is behind LSL cannot be known."""
    wearer: "Wearer | None" = None

    @property
    def aliases(self) -> set[str]:
        """Every identity that it would have if named another way. Complete once it is connected."""
        return {self.identity}

    @property
    def inner(self) -> "Source":
        """The source that makes the signal, where this one only passes it on."""
        return self

    @abstractmethod
    def deliveries(
        self, stopping: threading.Event, wanted: Callable[[], int] = ...
    ) -> Generator[Delivery, None, None]:
        """Blocks until there is something to tell, and ends with the signal or on `stopping`.

        `wanted` gives the number of samples that the reader needs before it has work to do. If it
        gives 0, a source that can do so yields `WouldBlock` where it would wait. Once it has, it
        does not block for as long as it yields only that and `Signal`.
        """

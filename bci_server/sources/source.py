"""What a source tells its station."""

import threading
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Protocol

from bci_server.core.signal import Annotation, Chunk, SignalInfo

SILENCE_LIMIT = 0.25
"""Seconds without samples after which the signal counts as lost."""


@dataclass(frozen=True)
class Connected:
    """Signal with this layout follows. It does not continue whatever came before."""

    info: SignalInfo
    t: float | None = None
    """After a jump in a replay, the station's time from here on. It may go back."""


@dataclass(frozen=True)
class Signal:
    chunk: Chunk
    arrived: float
    """On `time.monotonic`."""
    silence_limit: float = SILENCE_LIMIT
    problem: str = ""
    """Why this signal must not move anyone, such as a wrong rate."""
    note: str = ""
    markers: tuple[Annotation, ...] = ()
    """Their onsets count from the first sample after `Connected`."""


@dataclass(frozen=True)
class NoSignal:
    detail: str


@dataclass(frozen=True)
class Ended:
    """A replay is over, but stays open: a jump would bring `Connected` again."""


@dataclass(frozen=True)
class WouldBlock:
    """For a reader that will not wait: there is nothing more for now."""

    blocks: bool = False
    """The next step takes its time all the same, as connecting does."""


Delivery = Connected | Signal | NoSignal | Ended | WouldBlock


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

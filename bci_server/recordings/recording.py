"""What every reader gives, whatever the file's format."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from bci_server.core.signal import Annotation, Chunk, SignalInfo


class Recording(ABC):
    """Signal in microvolts at one rate. It can be pickled, and read any number of times."""

    path: Path
    info: SignalInfo
    duration: float
    """Seconds from the first sample to the end of the last, gaps included."""
    annotations: tuple[Annotation, ...]
    simulated = False
    """True also for a real recording with simulated faults laid over it."""
    started: datetime | None = None
    """When the first sample was taken, by the file's own clock. It has a zone if the file does."""
    notes: tuple[str, ...] = ()
    """What the user should know: a cut-off record, channels left out."""

    @abstractmethod
    def chunks(self, seconds: float = 8.0) -> Iterator[Chunk]:
        """The signal from its start, in pieces of at most this length."""


@dataclass(frozen=True)
class Run:
    """A recording with its labels turned into classes."""

    recording: Recording
    person: str
    trials: tuple[Annotation, ...]
    """In order of onset. Each label is a class, and each duration is above zero."""

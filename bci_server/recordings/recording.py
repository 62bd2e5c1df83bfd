"""What every reader gives, whatever the file's format."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from types import MappingProxyType

from bci_server.core.channels import OFF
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
    file_channels: tuple[str, ...] = ()
    """The channels' names before the user's changes, by which label files know them."""
    set_aside: Mapping[int, str] = MappingProxyType({})
    """By row, the channels that the file calls bad or not EEG, and what it calls them."""
    unreviewed: tuple[Annotation, ...] = ()
    """Events that a scan found, of which nobody has said whether they are seizures."""

    @property
    def usable_channels(self) -> tuple[str, ...]:
        """The channels' names, with those that are set aside switched off."""
        names = enumerate(self.info.channels)
        return tuple(name + OFF * (row in self.set_aside) for row, name in names)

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

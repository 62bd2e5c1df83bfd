"""What a source tells its station."""

from dataclasses import dataclass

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

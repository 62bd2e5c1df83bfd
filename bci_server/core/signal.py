"""Signal, and the labels that go with it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bci_server.core.errors import BciError
from bci_server.core.limits import MAX_CHANNELS, MAX_RATE

Array = NDArray[Any]


@dataclass(frozen=True)
class SignalInfo:
    """The layout of a signal: one name a row of samples, and samples a second."""

    channels: tuple[str, ...]
    rate: float

    def __post_init__(self) -> None:
        check_layout(len(self.channels), self.rate)


def check_layout(n_channels: int, rate: float) -> None:
    if not 1 <= n_channels <= MAX_CHANNELS:
        raise BciError(
            f"The signal has {n_channels:,} channels; use one with 1 to {MAX_CHANNELS:,}."
        )
    if not 0 < rate <= MAX_RATE:
        raise BciError(
            f"The signal's rate is {rate:g} Hz; use a regular rate of at most {MAX_RATE:,.0f} Hz."
        )


@dataclass(frozen=True)
class Chunk:
    """Consecutive samples in microvolts, shaped (n_channels, n_samples). NaN is a lost value."""

    samples: Array
    missing: int = 0
    """How many samples were lost just before this chunk. They count towards the signal's time."""
    timestamp: float | None = None
    """For a live source, when the last sample was taken, on this machine's LSL clock."""
    stale: bool = False
    """Delivered late: good for alarms, too old to move anyone."""

    def __len__(self) -> int:
        return int(self.samples.shape[1])

    def lost_as_nan(self) -> Array:
        """The samples, with NaN in front for those that are missing."""
        return np.pad(self.samples, ((0, 0), (self.missing, 0)), constant_values=np.nan)


@dataclass(frozen=True, order=True)
class Annotation:
    """A label on a stretch of signal, in seconds from the first sample, gaps included."""

    onset: float
    duration: float
    label: str

    @property
    def end(self) -> float:
        return self.onset + self.duration

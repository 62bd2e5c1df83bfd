from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bci_server.core.errors import BciError
from bci_server.core.signal import Array
from bci_server.methods.features.batches import flattened
from bci_server.methods.features.by_channel import by_channel
from bci_server.methods.step import Shape, Step, parameter

LOUD_RISE = np.log(2)
LOUD_CHANNELS = 3
"""One bad electrode is in at most two bipolar pairs."""


class Past:
    """Some of a stream's windows, and a quantile of each channel's features over them."""

    def __init__(self, size: int, quantile: float) -> None:
        self._size, self._quantile, self._admitted = size, quantile, 0
        self._ring: Array | None = None
        self._level: Array | None = None
        self.credit = 1.0

    def change(self, window: Array) -> Array:
        """A channel without a past is its own baseline."""
        if self._level is None:
            return window - window
        return window - np.where(np.isnan(self._level), window, self._level)

    def admit(self, window: Array) -> None:
        if self._ring is None:
            self._ring = np.full((*window.shape, self._size), np.nan)
        self._ring[..., self._admitted % self._size] = window
        self._admitted, self.credit = self._admitted + 1, 0.0
        ordered = np.sort(self._ring[..., : self._admitted])  # NaN goes last.
        counts = np.isfinite(ordered[:, 0]).sum(axis=1)
        self._level = ordered[np.arange(len(counts)), :, (counts * self._quantile).astype(int)]


@dataclass(eq=False)
class Baseline(Step):
    """Each channel's features less their level in the recent past, followed by some as they are."""

    memory: int = parameter(120, "Past windows that the level is taken over", ge=1, le=2000)
    quantile: float = parameter(
        0.5, "Which of their values is the level; 0.5 is the median", ge=0, lt=1
    )
    every: int = parameter(2, "One window in this many joins them", ge=1)
    loud_every: int = parameter(16, "The same, while the signal is loud", ge=1)
    loudness: tuple[int, ...] = parameter(
        (), "A channel's log powers, counted from 0, that tell whether it is loud"
    )
    keep: tuple[int, ...] | None = parameter(
        None, "A channel's features, counted from 0, that also pass as they are; else all"
    )

    takes: ClassVar[Shape] = "features"
    learns: ClassVar[bool] = False
    has_memory: ClassVar[bool] = True
    any_montage: ClassVar[bool] = True

    def start(self) -> Past:
        return Past(self.memory, self.quantile)

    def transform(self, x: Array) -> Array:
        """Each window as if it were the first of a stream."""
        features = self._checked(x)
        return self._joined(features - features, features)

    def follow(self, x: Array, memory: Past, clean: Array) -> Array:
        """`clean` is not heeded: the gate's faults include a seizure, and a restless patient."""
        features = self._checked(x)
        changes = np.empty_like(features)
        for change, window in zip(changes, features, strict=True):
            change[:] = memory.change(window)
            memory.credit += 1 / (self.loud_every if self._is_loud(change) else self.every)
            if memory.credit >= 1 - 1e-9 and not np.isnan(window[:, 0]).all():
                memory.admit(window)
        return self._joined(changes, features)

    def _is_loud(self, change: Array) -> bool:
        rise = change[:, list(self.loudness)].sum(axis=1)
        return int(np.count_nonzero(rise > LOUD_RISE * len(self.loudness))) >= LOUD_CHANNELS

    def _checked(self, x: Array) -> Array:
        features = by_channel(x, self.input_signal, "baseline")
        count = features.shape[2]
        if not all(0 <= index < count for index in (*self.loudness, *(self.keep or ()))):
            raise BciError(
                f"A channel has {count} features; keep baseline.loudness and baseline.keep "
                f"within 0 to {count - 1}."
            )
        return features

    def _joined(self, changes: Array, features: Array) -> Array:
        kept = features if self.keep is None else features[..., list(self.keep)]
        joined = np.concatenate([changes, kept], axis=2)
        return flattened(np.where(np.isnan(joined), 0.0, joined))

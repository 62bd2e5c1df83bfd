import math
from collections import deque
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bci_server.core.errors import BciError
from bci_server.core.signal import Array
from bci_server.methods.features.batches import flattened
from bci_server.methods.features.by_channel import by_channel
from bci_server.methods.step import Shape, Step, parameter

LOUD_CHANNELS = 3
"""One bad electrode is in at most two pairs of a clinical montage."""
YOUNG = 16
"""Windows in a past, below which each new one counts at once."""
EEG_IN_A_ROW = 3
"""Windows that show that EEG has begun."""
BEFORE_STEP, AFTER_STEP = 4, 3
"""Windows that a change of gain is measured between. One more lies across it."""
LEAST_STEP, MOST_UNEVEN = 1.0, 0.35
"""The least step in log power, and its spread over channels and bands as a share of it."""
USUAL_RISE = 0.3
"""The least by which steady log power lies above a low quantile of itself."""


class Past:
    """Some of a stream's windows, and a quantile of each channel's features over them."""

    def __init__(self, size: int, quantile: float, refresh: int) -> None:
        self._size, self._quantile, self._refresh = size, quantile, refresh
        self._eeg_run, self._eeg_began, self._saw_other = 0, False, False
        self._forget()

    def _forget(self) -> None:
        self._ring: Array | None = None
        self._level: Array | None = None
        self.admitted, self.credit = 0, 1.0
        self._latest: deque[tuple[Array, float]] = deque(maxlen=BEFORE_STEP + 1 + AFTER_STEP)
        self._lifted = 0.0

    def takes(self, is_eeg: bool) -> bool:
        """Until EEG begins it learns from whatever there is, in case the gate is wrong."""
        self._eeg_run = self._eeg_run + 1 if is_eeg else 0
        self._saw_other |= not is_eeg
        if self._eeg_run >= EEG_IN_A_ROW and not self._eeg_began:
            self._eeg_began = True
            if self._saw_other:
                self._forget()
        return is_eeg or not self._eeg_began

    def change(self, window: Array) -> Array:
        """A channel without a past is its own baseline."""
        if self._level is None:
            return window - window
        return window - np.where(np.isnan(self._level), window, self._level)

    def follow_gain(self, powers: Array, rises: Array) -> None:
        """Lift the past by a sudden rise that all channels and bands share.

        Starting afresh instead would make a seizure the baseline, were it taken for a gain. This
        leaves its shape to be seen, and is undone as soon as the signal falls again.
        """
        sums = rises.sum(axis=1)
        known = sums[~np.isnan(sums)]
        self._latest.append((powers, known.sum() / max(1, known.size * powers.shape[1])))
        if len(self._latest) <= BEFORE_STEP + AFTER_STEP or self._level is None:
            return
        windows, levels = zip(*self._latest, strict=True)
        rise = sum(levels[-AFTER_STEP:]) / AFTER_STEP - USUAL_RISE
        jump = min(levels[-AFTER_STEP:]) - sum(levels[:BEFORE_STEP]) / BEFORE_STEP
        if self._lifted and rise < -LEAST_STEP:
            self._lift(max(rise, -self._lifted), powers.shape[1])
        elif min(rise, jump) > LEAST_STEP:
            steps = np.mean(windows[-AFTER_STEP:], axis=0) - np.mean(windows[:BEFORE_STEP], axis=0)
            steps = steps[~np.isnan(steps[:, 0])]
            if len(steps) >= LOUD_CHANNELS:
                step = min(rise, steps.mean())
                if steps.mean(axis=0).std() + steps.mean(axis=1).std() < MOST_UNEVEN * step:
                    self._lift(step, powers.shape[1])

    def _lift(self, step: float, count: int) -> None:
        assert self._ring is not None and self._level is not None
        self._ring[:, :count] += step
        self._level[:, :count] += step
        self._lifted += step
        self._latest.clear()

    def admit(self, window: Array) -> None:
        if self._ring is None:
            self._ring = np.full((*window.shape, self._size), np.nan)
        self._ring[..., self.admitted % self._size] = window
        self.admitted, self.credit = self.admitted + 1, 0.0
        if self.admitted < YOUNG or self.admitted % self._refresh == 0:
            ordered = np.sort(self._ring[..., : self.admitted])  # NaN goes last.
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
    loud_rise: float = parameter(math.log(2), "Their mean rise from which it is loud", gt=0)
    eager: int = parameter(0, "The first windows, which all join, loud or not", ge=0)
    refresh: int = parameter(1, "The level is taken anew each time this many have joined", ge=1)
    only_eeg: bool = parameter(False, "Begin afresh when EEG begins, and then learn only from EEG")
    keep: tuple[int, ...] | None = parameter(
        None, "A channel's features, counted from 0, that also pass as they are; else all"
    )

    compared: int | None = parameter(
        None, "Only so many of a channel's first features have a level; else all", ge=1
    )
    powers: int = parameter(
        0, "So many of them are log powers, whose level follows a sudden change of gain", ge=0
    )

    takes: ClassVar[Shape] = "features"
    learns: ClassVar[bool] = False
    has_memory: ClassVar[bool] = True
    any_montage: ClassVar[bool] = True

    def start(self) -> Past:
        return Past(self.memory, self.quantile, self.refresh)

    def transform(self, x: Array) -> Array:
        """Each window as if it were the first of a stream."""
        features = self._checked(x)
        compared = features[..., : self.compared]
        return self._joined(compared - compared, features)

    def follow(self, x: Array, memory: Past, clean: Array) -> Array:
        """For a detector, `clean` means EEG of any quality. Every window gets its result."""
        features = self._checked(x)
        compared = features[..., : self.compared]
        changes = np.empty_like(compared)
        for change, window, is_eeg in zip(changes, compared, clean.tolist(), strict=True):
            may_learn = not self.only_eeg or memory.takes(is_eeg)
            change[:] = memory.change(window)
            if may_learn:
                memory.credit += 1 / self._one_in(change, memory)
                if memory.credit >= 1 - 1e-9 and not np.isnan(window[:, 0]).all():
                    memory.admit(window)
                if self.powers:
                    memory.follow_gain(window[:, : self.powers], change[:, : self.powers])
        return self._joined(changes, features)

    def _one_in(self, change: Array, memory: Past) -> int:
        if memory.admitted < self.eager:
            return 1
        rise = change[:, list(self.loudness)].sum(axis=1)
        is_loud = np.count_nonzero(rise > self.loud_rise * len(self.loudness)) >= LOUD_CHANNELS
        return self.loud_every if is_loud else self.every

    def _checked(self, x: Array) -> Array:
        features = by_channel(x, self.input_signal, "baseline")
        count = features.shape[2]
        if not all(0 <= index < count for index in (*self.loudness, *(self.keep or ()))):
            raise BciError(
                f"A channel has {count} features; keep baseline.loudness and baseline.keep "
                f"within 0 to {count - 1}."
            )
        if max((self.powers - 1, *self.loudness)) >= min(count, self.compared or count):
            raise BciError(
                "baseline.powers or baseline.loudness reaches beyond the features that are "
                "compared; lower them, or raise baseline.compared."
            )
        return features

    def _joined(self, changes: Array, features: Array) -> Array:
        kept = features if self.keep is None else features[..., list(self.keep)]
        joined = np.concatenate([changes, kept], axis=2)
        return flattened(np.where(np.isnan(joined), 0.0, joined))

"""Which windows of a stream hold bad signal."""

import math
from collections.abc import Sequence

import numpy as np

from bci_server.core.signal import Array, SignalInfo
from bci_server.dsp.holes import Piece
from bci_server.dsp.quality import SPAN, Fault, SpanJudge, middle, named_faults
from bci_server.dsp.ring_buffer import RingBuffer

MOST_LOST_SHARE = 0.45
SURGE = 4.0
"""Noise this many times its usual level, on most channels, is muscle or interference."""
USUAL_SECONDS = 30.0
USUAL_SECONDS_IN_SURGE = 300.0
"""A lasting change becomes the usual level in the end, or it would stop the chair for ever."""


class SignalGate:
    """Judges the newest span at every hop. A fault stands until it has left the window."""

    def __init__(self, info: SignalInfo, window: float, hop: float, most_pushed: int) -> None:
        self._channels = info.channels
        self._hop = hop
        self._span = max(8, math.ceil(max(SPAN, hop) * info.rate))
        self._lasts = max(0, round(window * info.rate) - self._span // 2)
        self._capacity = self._span + most_pushed
        self._judge = SpanJudge(info.rate, self._span)
        self._usual_log_noise, self._spans_seen = 0.0, 0
        self.restart()

    def restart(self) -> None:
        self._samples = RingBuffer(len(self._channels), self._capacity)
        self._lost: list[int] = []
        self._faults = np.zeros(len(self._channels), dtype=np.int8)
        self._until = np.zeros(len(self._channels), dtype=np.int64)
        self._clear_after = -1

    def append(self, piece: Piece) -> None:
        if piece.lost is not None:
            start = self._samples.written
            self._lost = [at for at in self._lost if at >= start - self._capacity]
            self._lost += (start + np.flatnonzero(piece.lost)).tolist()
        self._samples.append(piece.samples)

    def faults_at(self, ends: Sequence[int]) -> list[dict[str, Fault]]:
        """The faults in the windows that end at these samples, counted from the restart."""
        judged = [end for end in ends if end >= self._span]
        found: list[dict[str, Fault]] = [{} for _ in range(len(ends) - len(judged))]
        if not judged:
            return found
        verdict = self._judge(np.array([self._samples.stretch(e - self._span, e) for e in judged]))
        for end, faults, noise, level in zip(
            judged, verdict.faults, verdict.noise, middle(verdict.noise).tolist(), strict=True
        ):
            if (
                sum(end - self._span <= at < end for at in self._lost)
                > MOST_LOST_SHARE * self._span
            ):
                faults[:] = Fault.LOST
            if not faults.any():
                self._mark_surge(faults, noise, level)
            found.append(self._standing(end, faults))
        return found

    def _mark_surge(self, faults: Array, noise: Array, level: float) -> None:
        excess = math.log(level + 1e-3) - self._usual_log_noise
        if self._spans_seen * self._hop >= 1 and excess > math.log(SURGE):
            faults[noise >= level] = Fault.NOISY
            self._usual_log_noise += excess * self._hop / USUAL_SECONDS_IN_SURGE
        else:
            self._spans_seen += 1
            self._usual_log_noise += excess * max(1 / self._spans_seen, self._hop / USUAL_SECONDS)

    def _standing(self, end: int, faults: Array) -> dict[str, Fault]:
        if faults.any():
            self._clear_after = end + self._lasts
            self._faults = np.where(faults, faults, self._faults)
            self._until[faults > 0] = self._clear_after
        if end > self._clear_after:
            return {}
        return named_faults(self._channels, self._faults * (self._until >= end))

"""Lost samples: a short hole is bridged, and a long one breaks the signal."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bci_server.core.signal import Array

LARGEST_VALUE = 1e15
"""Microvolts. Anything beyond is garbage that would overflow the filters, and counts as lost."""


@dataclass(frozen=True)
class Piece:
    """Finite samples. `lost` marks those that repeat the last real one; None if there are none."""

    start: int
    samples: Array
    lost: Array | None = None
    raw: Array | None = None
    """If mains has been taken out of the samples: the same with it."""

    def first_rows(self, count: int) -> "Piece":
        if count == len(self.samples):
            return self
        raw = None if self.raw is None else self.raw[:count]
        return Piece(self.start, self.samples[:count], self.lost, raw)


def join_pieces(pieces: Sequence[Piece]) -> Piece:
    """Of consecutive pieces, as a `HoleBridge` gives them."""
    if len(pieces) == 1:
        return pieces[0]
    samples, lost = np.concatenate([piece.samples for piece in pieces], axis=1), None
    if any(piece.lost is not None for piece in pieces):
        lost = np.concatenate(
            [np.zeros(p.samples.shape[1], bool) if p.lost is None else p.lost for p in pieces]
        )
    return Piece(pieces[0].start, samples, lost)


@dataclass(frozen=True)
class Break:
    """By this sample, a hole had grown too long to bridge."""

    position: int


class HoleBridge:
    def __init__(self, n_channels: int, rate: float, seconds: float = 0.1) -> None:
        self._longest = max(1, round(seconds * rate))
        self._last = np.zeros((n_channels, 1))
        self._position = 0
        self.interrupt()

    def interrupt(self) -> None:
        """Until the next real sample there is nothing to repeat."""
        self._hole = self._longest + 1

    def __call__(self, samples: Array, missing: int = 0) -> Iterator[Piece | Break]:
        if missing:
            yield from self._lose(missing)
        if not samples.size:
            return
        if np.abs(samples).max() < LARGEST_VALUE:
            yield self._keep(samples)
            return
        known: Array = np.abs(samples) < LARGEST_VALUE
        any_known = np.any(known, axis=0)
        edges = [0, *(np.flatnonzero(np.diff(any_known)) + 1).tolist(), len(any_known)]
        for start, end in pairwise(edges):
            if any_known[start]:
                yield self._keep(self._held(samples[:, start:end], known[:, start:end]))
            else:
                yield from self._lose(end - start)

    def _held(self, samples: Array, known: Array) -> Array:
        """A channel that is lost while others go on keeps its last value, and so shows as flat."""
        latest = np.maximum.accumulate(known * np.arange(1, known.shape[1] + 1), axis=1)
        return np.take_along_axis(np.concatenate([self._last, samples], axis=1), latest, axis=1)

    def _keep(self, samples: Array) -> Piece:
        piece = Piece(self._position, samples)
        self._position += samples.shape[1]
        self._last, self._hole = samples[:, -1:].copy(), 0
        return piece

    def _lose(self, count: int) -> Iterator[Piece | Break]:
        room = self._longest - self._hole
        if (bridged := min(count, room)) > 0:
            repeated = np.repeat(self._last, bridged, axis=1)
            yield Piece(self._position, repeated, np.ones(bridged, dtype=bool))
        if 0 <= room < count:
            yield Break(self._position + room + 1)
        self._position += count
        self._hole += count

"""A person's signal on demand, spliced from their recorded trials."""

import random
from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np

from bci_server.core.classes import REST
from bci_server.core.signal import Array, SignalInfo
from bci_server.recordings.recording import Recording

FADE, LEVEL = 0.05, 0.1
"""Seconds over which pieces are faded into each other, and over which their levels are matched."""
DITHER = 0.02
"""Microvolts of noise, without which the gate would know a reused piece for a loop."""

Pieces = Mapping[str, Sequence[Array]]


def samples_of(recording: Recording) -> Array:
    return np.hstack([chunk.samples for chunk in recording.chunks()])


class Splicer:
    """Deals each class's pieces in a shuffled order, and begins again when they run out."""

    def __init__(self, info: SignalInfo, pieces: Pieces, seed: str, blinks: bool) -> None:
        """Rest follows each of the `blinks`, and their pieces are centred already."""
        self.info, self.doing, self._blinks = info, REST, blinks
        dice = random.Random(seed)
        self._noise = np.random.default_rng(dice.getrandbits(32))
        self._decks = {name: deque(dice.sample(own, len(own))) for name, own in pieces.items()}
        self._fade, self._level = round(FADE * info.rate), round(LEVEL * info.rate)
        self._rest = self._dealt(REST)
        self._piece = self._rest[:, :0]
        self._recent = self._rest[:, : self._level]
        self._switch(REST)

    def do(self, name: str) -> None:
        if name != self.doing:
            self._switch(name)

    def read(self, count: int) -> Array:
        if self._piece.shape[1] < count + self._fade:
            self._switch(REST if self._blinks else self.doing)
        samples, self._piece = self._piece[:, :count], self._piece[:, count:]
        self._recent = np.hstack([self._recent, samples])[:, -self._level :]
        return samples + self._noise.normal(0, DITHER, samples.shape)

    def _dealt(self, name: str) -> Array:
        self._decks[name].rotate(1)
        return self._decks[name][0]

    def _switch(self, name: str) -> None:
        if self.doing == REST and self._piece.shape[1]:
            self._rest = self._piece
        # Rest is scarce, so a piece of it goes on from where it was left.
        is_left = name == REST and self.doing != REST and self._rest.shape[1] > 2 * self.info.rate
        new = self._rest if is_left else self._dealt(name)
        step = self._recent.mean(axis=1) - new[:, : self._level].mean(axis=1)
        step *= not self._blinks
        # Matching levels would add up to a drift, were it not undone slowly.
        new = new + np.outer(step, np.exp(-np.arange(new.shape[1]) / (4 * self.info.rate)))
        if (old := self._piece[:, : self._fade]).shape[1] == self._fade:
            share = np.linspace(0, 1, self._fade)
            new[:, : self._fade] = share * new[:, : self._fade] + (1 - share) * old
        self.doing, self._piece = name, new

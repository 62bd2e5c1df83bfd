"""Whether a stream's running means may learn from a window. Nothing else decides that.

They learn from clean signal, except while one move is held: they would take it for the usual
state, which erases the move and makes the rest after it look like its opposite.
"""

import copy
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from bci_server.core.signal import Array

# In windows, which at the motor recipe's hop are eight to a second.
HOLD_MEMORY = 64
LONGEST_HOLD = 1440
"""After this, learning goes on all the same, so that an output stuck by drift heals."""
LOOK_EVERY = 8
"""Steps work on batches, so they hear of a hold this often. Fixed, so chunking cannot change it."""
LOOKS_UNDONE = 7
HELD_ABOVE = 0.5


class Adaptation:
    """Holds what the steps before the classifier have learned from one stream."""

    def __init__(self, memories: list[Any]) -> None:
        self.memories = memories
        self._earlier: deque[list[Any]] = deque(maxlen=LOOKS_UNDONE)
        self._lasting: list[float] = []
        self._count, self._held_for, self._paused = 0, 0, False

    @property
    def is_held(self) -> bool:
        return 0 < self._held_for < LONGEST_HOLD

    def next_batch(self, clean: Array) -> Array:
        """For as many of these windows as can be told now: whether steps may learn from each."""
        if self._count % LOOK_EVERY == 0:
            self._look()
        batch = clean[: LOOK_EVERY - self._count % LOOK_EVERY]
        self._count += len(batch)
        return np.zeros_like(batch) if self._paused else batch

    def watch(self, moves: Sequence[float]) -> None:
        """Take note of the evidence for each move in one clean window."""
        lasting = self._lasting or [0.0] * len(moves)
        self._lasting = [
            old + (new - old) / HOLD_MEMORY for old, new in zip(lasting, moves, strict=True)
        ]
        self._held_for = self._held_for + 1 if max(self._lasting) > HELD_ABOVE else 0

    def _look(self) -> None:
        if self.is_held and not self._paused and self._earlier:
            # A hold takes seconds to recognise, and what was learned in them is the move itself.
            self.memories = self._earlier[0]
            self._earlier.clear()
        elif not self.is_held and self._count:
            # Running means replace their arrays and never write into them, so these are shared.
            self._earlier.append([copy.copy(memory) for memory in self.memories])
        self._paused = self.is_held

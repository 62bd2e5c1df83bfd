"""Fitted steps at work on one stream: the second half of the one causal path."""

import copy
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from bci_server.core.signal import Array
from bci_server.decoding.montage import Montage, match_channels
from bci_server.methods.step import Classifier, SpatialStep, Step

ASK_EVERY = 8
"""Windows between two looks at whether a move is held. Fixed, so chunking cannot change it."""
LOOKS_UNDONE = 7


def fold_spatial_steps(
    channels: Sequence[str], steps: Sequence[Step], labels: Sequence[str]
) -> tuple[Montage, list[Step]]:
    """The montage from a source's labels through the leading spatial steps, and the other steps.

    Folded, they cost one product on each new sample, not one each on every overlapping window.
    A channel that they do not use need not be in the source.
    """
    matrix, rest = np.eye(len(channels)), list(steps)
    while rest and isinstance(step := rest[0], SpatialStep):
        matrix = step.matrix_ @ matrix
        rest.pop(0)
    if rest and (split := rest[0].split_mixing()):
        matrix, rest[0] = split[0] @ matrix, split[1]
    used = np.flatnonzero(np.any(matrix, axis=0)).tolist()
    montage = match_channels([channels[column] for column in used], labels, None)
    return Montage(montage.channels, montage.rows, matrix[:, used] @ montage.matrix), rest


class StepChain:
    def __init__(self, steps: Sequence[Step]) -> None:
        self.steps = steps
        self._memories = [step.start() for step in steps]
        self._count, self._holding = 0, False
        self._earlier: deque[list[Any]] = deque(maxlen=LOOKS_UNDONE)

    def __call__(self, x: Array, clean: Array) -> Array:
        last = self.steps[-1] if self.steps else None
        if not (isinstance(last, Classifier) and last.has_memory):
            return self._follow(x, clean)
        parts = []
        edges = sorted({0, *range(-self._count % ASK_EVERY, len(x), ASK_EVERY), len(x)})
        for start, end in pairwise(edges):
            if self._count % ASK_EVERY == 0:
                self._note_hold(last.is_holding(self._memories[-1]))
            parts.append(self._follow(x[start:end], clean[start:end]))
            self._count += end - start
        return np.concatenate(parts)

    def _note_hold(self, holding: bool) -> None:
        if holding and not self._holding and self._earlier:
            # A hold takes seconds to recognise, and what was learned in them is the move itself.
            self._memories[:-1] = self._earlier[0]
            self._earlier.clear()
        elif not holding and self._count:
            self._earlier.append(copy.deepcopy(self._memories[:-1]))
        self._holding = holding

    def _follow(self, x: Array, clean: Array) -> Array:
        adapt = np.zeros_like(clean) if self._holding else clean
        for step, memory in zip(self.steps, self._memories, strict=True):
            x = step.follow(x, memory, clean if step is self.steps[-1] else adapt)
        return x

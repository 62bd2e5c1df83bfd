"""A classifier that adds evidence up over time, so that the steps before it can hear of a move."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from bci_server.core.signal import Array
from bci_server.methods.step import Classifier


class Accumulator(Protocol):
    """The evidence of one stream."""

    evidence: list[float]
    """For each move, as of the last update."""

    def update(self, scores: list[float], learn: bool) -> list[float]:
        """The probabilities after one clean window."""

    def forget(self) -> list[float]:
        """The probabilities after a window that is not clean."""


@dataclass(eq=False)
class AccumulatingClassifier(Classifier):
    """It has evidence of a move only if it has learned rest."""

    has_memory: ClassVar[bool] = True

    def scores(self, x: Array) -> Array:
        """What each window says by itself."""
        raise NotImplementedError

    def warning(self) -> str:
        """A sentence for the status, if it can do little on the channels that it has."""
        return ""

    def start(self) -> Accumulator:
        raise NotImplementedError

    def transform(self, x: Array) -> Array:
        """The rows are taken as consecutive, from the start of a stream."""
        accumulator = self.start()
        return np.array([accumulator.update(row, learn=True) for row in self.scores(x).tolist()])

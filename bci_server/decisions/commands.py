"""From a stream of probabilities to a move, or a reason to stay still."""

import math
from dataclasses import dataclass

import numpy as np

from bci_server.core.classes import MOVES
from bci_server.core.signal import Array
from bci_server.decoding.model import Model


@dataclass(frozen=True)
class Decision:
    command: str
    reason: str
    confidence: float = 1.0


def stop(reason: str, confidence: float = 1.0) -> Decision:
    return Decision("stop", reason, confidence)


class CommandPolicy:
    """Evidence for each class builds up and decays; a move needs more to start than to go on."""

    def __init__(self, model: Model) -> None:
        self._classes = model.classes
        self._thresholds = model.thresholds
        self._release = model.recipe.commands.release
        self._gain = 1 - math.exp(-model.recipe.window.hop / model.recipe.commands.memory)
        self.reset()

    def reset(self) -> None:
        self.evidence = np.zeros(len(self._classes))
        self._move: str | None = None

    def update(self, probabilities: Array) -> Decision:
        self.evidence += self._gain * (probabilities - self.evidence)
        index = int(self.evidence.argmax())
        leader, level = self._classes[index], round(float(self.evidence[index]), 6)
        needed = self._thresholds.get(leader, math.inf)
        if level >= needed * (self._release if leader == self._move else 1):
            self._move = leader
            return Decision(leader, "intent", level)
        self._move = None
        return stop("uncertain" if leader in MOVES else "rest", level)

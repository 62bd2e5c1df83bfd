"""From a stream of class scores to which move is meant, and whether any is."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bci_server.core.signal import Array
from bci_server.methods.accumulating import AccumulatingClassifier
from bci_server.methods.classifiers.base import row_products

# In windows, which at the motor recipe's hop are eight to a second.
LEVEL_MEMORY = 960
LEVEL_EVERY = 8

REST_QUANTILE = 0.2
"""Whatever a person does, the calmest part of the recent past is rest."""


class RestLevel:
    """How far a move leads rest while this stream's person is resting."""

    def __init__(self) -> None:
        self._history, self._seen = np.zeros(LEVEL_MEMORY), 0
        self.value = 0.0

    def learn(self, lead: float) -> None:
        self._history[self._seen % LEVEL_MEMORY] = lead
        self._seen += 1
        if self._seen % LEVEL_EVERY == 1:
            rank = int(REST_QUANTILE * min(self._seen, LEVEL_MEMORY))
            self.value = float(np.partition(self._history[: self._seen], rank)[rank])


class Intent(ABC):
    """The memory of one stream. Plain floats, since numpy is slow on four numbers."""

    def __init__(self, n_moves: int, rest_at: int | None, move_odds: float) -> None:
        self._rest_at, self._prior = rest_at, math.log(move_odds * n_moves)
        self._level = RestLevel()
        self.evidence = [0.0] * n_moves
        """The probability of each move, if rest is as likely beforehand as all of them."""

    @abstractmethod
    def weigh(self, rest: float, moves: list[float], learn: bool) -> tuple[list[float], float]:
        """Each move's share of the evidence for any, and the log-odds of any against rest."""

    @abstractmethod
    def clear(self) -> None: ...

    def update(self, scores: list[float], learn: bool) -> list[float]:
        """Probabilities, in the order of the scores."""
        if self._rest_at is None:
            # Nothing tells a move from rest, so there is no evidence of one.
            return self.weigh(0.0, scores, learn)[0]
        shares, log_odds = self.weigh(scores.pop(self._rest_at), scores, learn)
        even, moving = logistic(log_odds), logistic(log_odds + self._prior)
        self.evidence = [share * even for share in shares]
        probabilities = [share * moving for share in shares]
        probabilities.insert(self._rest_at, 1 - moving)
        return probabilities

    def forget(self) -> list[float]:
        """Bad signal is no evidence, and what came before it is out of date."""
        self.clear()
        count = len(self.evidence) + (self._rest_at is not None)
        return [1 / count] * count


@dataclass(eq=False)
class IntentClassifier(AccumulatingClassifier):
    """Scores each window by `weights_` and `offsets_`, and adds the scores up over time."""

    any_montage: ClassVar[bool] = True

    def keep(self, weights: Array, offsets: Array) -> None:
        self.weights_, self.offsets_ = weights, offsets

    def scores(self, x: Array) -> Array:
        return row_products(x, self.weights_) + self.offsets_


def shares_of(log_odds: list[float]) -> list[float]:
    best = max(log_odds)
    odds = [math.exp(level - best) for level in log_odds]
    total = sum(odds)
    return [part / total for part in odds]


def logistic(log_odds: float) -> float:
    return 0.5 + 0.5 * math.tanh(log_odds / 2)

"""From a stream of class scores to which move is meant, and whether any is."""

import math
from dataclasses import dataclass

import numpy as np

from bci_server.core.signal import Array

# In windows, which at the motor recipe's hop are eight to a second.
WHICH_MEMORY = 12
WHETHER_MEMORY = 4
LEVEL_MEMORY = 960
LEVEL_EVERY = 8
HOLD_MEMORY = 64
LONGEST_HOLD = 1440
"""After this, learning goes on all the same, so that an output stuck by drift heals."""

REST_QUANTILE = 0.2
"""Whatever a person does, the calmest part of the recent past is rest."""
HELD_ABOVE = 0.5
WHICH_GAIN = 3.0
"""From scores to log-odds between moves. One person's trials are too few to fit it."""


@dataclass(frozen=True)
class Scale:
    """What turns the best move's lead over rest into log-odds."""

    slope: float
    middle: float


def fit_scale(lead: Array, moving: Array) -> Scale:
    """From held-out leads, taken as two Gaussians of one width."""
    lead = lead - np.quantile(lead, REST_QUANTILE)
    active, calm = lead[moving], lead[~moving]
    slope = 2 * (active.mean() - calm.mean()) / (active.var() + calm.var() + 1e-9)
    return Scale(float(np.clip(slope, 0.05, 20)), float(active.mean() + calm.mean()) / 2)


class Intent:
    """The memory of one stream. Plain floats, since numpy is slow on four numbers."""

    def __init__(self, n_moves: int, scale: Scale, move_odds: float) -> None:
        self._scale, self._prior = scale, math.log(move_odds * n_moves)
        self._which, self._whether = [0.0] * n_moves, 0.0
        self._history, self._seen, self._level = np.zeros(LEVEL_MEMORY), 0, 0.0
        self._lasting, self._held_for = [0.0] * n_moves, 0

    @property
    def is_holding(self) -> bool:
        return 0 < self._held_for < LONGEST_HOLD

    def forget(self) -> list[float]:
        """Bad signal is no evidence, and what came before it is out of date."""
        n_moves = len(self._which)
        self._which, self._whether = [0.0] * n_moves, self._level
        return [1 / (n_moves + 1)] * (n_moves + 1)

    def update(self, rest: float, moves: list[float]) -> list[float]:
        """Probabilities, of rest and then of each move."""
        centre = sum(moves) / len(moves)
        self._which = [
            old + (score - centre - old) / (WHICH_MEMORY + 0.5)
            for old, score in zip(self._which, moves, strict=True)
        ]
        best = max(self._which)
        lead = moves[self._which.index(best)] - rest
        self._whether += (lead - self._whether) / (WHETHER_MEMORY + 0.5)
        if not self.is_holding:
            self._follow_level()

        odds = [math.exp(WHICH_GAIN * (score - best)) for score in self._which]
        shares = [part / sum(odds) for part in odds]
        log_odds = self._scale.slope * (self._whether - self._level - self._scale.middle)
        self._watch_hold([share * _logistic(log_odds) for share in shares])
        moving = _logistic(log_odds + self._prior)
        return [1 - moving, *(share * moving for share in shares)]

    def _follow_level(self) -> None:
        self._history[self._seen % LEVEL_MEMORY] = self._whether
        self._seen += 1
        if self._seen % LEVEL_EVERY == 1:
            rank = int(REST_QUANTILE * min(self._seen, LEVEL_MEMORY))
            self._level = float(np.partition(self._history[: self._seen], rank)[rank])

    def _watch_hold(self, moves: list[float]) -> None:
        self._lasting = [
            old + (new - old) / HOLD_MEMORY for old, new in zip(self._lasting, moves, strict=True)
        ]
        self._held_for = self._held_for + 1 if max(self._lasting) > HELD_ABOVE else 0


def _logistic(log_odds: float) -> float:
    return 0.5 + 0.5 * math.tanh(log_odds / 2)

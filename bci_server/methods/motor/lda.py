from dataclasses import astuple, dataclass

import numpy as np

from bci_server.core.classes import REST
from bci_server.core.errors import BciError, name_list
from bci_server.core.signal import Array
from bci_server.methods.motor.intent import REST_QUANTILE, Intent, IntentClassifier, shares_of
from bci_server.methods.motor.population import (
    CLASSES,
    Moments,
    moments,
    people_in_population,
    population,
)
from bci_server.methods.step import parameter

SCALE_FOLDS = 4
# In windows, which at the motor recipe's hop are eight to a second.
WHICH_MEMORY = 12
WHETHER_MEMORY = 4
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


class FadingIntent(Intent):
    """Old scores count for less and less."""

    def __init__(self, n_moves: int, rest_at: int, move_odds: float, scale: Scale) -> None:
        super().__init__(n_moves, rest_at, move_odds)
        self._scale = scale
        self.clear()

    def clear(self) -> None:
        self._which, self._whether = [0.0] * len(self.evidence), self._level.value

    def weigh(self, rest: float, moves: list[float], learn: bool) -> tuple[list[float], float]:
        centre = sum(moves) / len(moves)
        self._which = [
            old + (score - centre - old) / (WHICH_MEMORY + 0.5)
            for old, score in zip(self._which, moves, strict=True)
        ]
        lead = moves[self._which.index(max(self._which))] - rest
        self._whether += (lead - self._whether) / (WHETHER_MEMORY + 0.5)
        if learn:
            self._level.learn(self._whether)
        log_odds = self._scale.slope * (self._whether - self._level.value - self._scale.middle)
        return shares_of([WHICH_GAIN * score for score in self._which]), log_odds


@dataclass(eq=False)
class MotorLda(IntentClassifier):
    """LDA on `scalp-tangent` features that starts from other people, with a short memory."""

    own: float = parameter(0.3, "This person's share; 0 is the pretrained model", ge=0, le=1)
    ridge: float = parameter(10.0, "Added to the covariance, in mean eigenvalues", gt=0)
    move_odds: float = parameter(1.5, "Prior odds of each move against rest", gt=0)
    leave_out: tuple[str, ...] = parameter((), "People to leave out of the pretrained part")

    def learn(self, x: Array, targets: Array) -> None:
        names = self.classes_.tolist()
        if REST not in names or not set(names) <= set(CLASSES):
            raise BciError(
                f"motor-lda needs rest and moves, but got {name_list(map(str, names))}; leave "
                "time between cues or label some as rest, or choose another recipe."
            )
        others = population(self.leave_out) if self.own < 1 else None
        if others:
            if others.means.shape[1] != x.shape[1]:
                raise BciError(
                    "The pretrained part of motor-lda fits only scalp-tangent with its usual "
                    "bands; restore those, or set motor-lda.own=1."
                )
            rows = [CLASSES.index(name) for name in names]
            others = Moments(others.means[rows], others.covariance, others.variance)
        self.rest_ = names.index(REST)
        self.keep(*self._discriminant(x, targets, others))
        self.scale_ = list(astuple(self._held_out_scale(x, targets, others)))

    def _discriminant(
        self, x: Array, targets: Array, others: Moments | None
    ) -> tuple[Array, Array]:
        own = moments(x, targets, len(self.classes_)) if self.own or not others else others
        means, covariance, variance = (
            self.own * mine + (1 - self.own) * theirs
            for mine, theirs in zip(vars(own).values(), vars(others or own).values(), strict=True)
        )
        ridge = (self.ridge * variance + 1e-12) * np.eye(len(covariance))
        weights = np.linalg.solve(covariance + ridge, means.T)
        return weights, -np.sum(means.T * weights, axis=0) / 2

    def _held_out_scale(self, x: Array, targets: Array, others: Moments | None) -> Scale:
        """Examples come in time order, so a stretch of one class is a trial, and is kept whole."""
        trial = np.cumsum(np.diff(targets, prepend=targets[0]) != 0)
        fold = trial * SCALE_FOLDS // (trial[-1] + 1)
        scores = np.empty((len(x), len(self.classes_)))
        for test in (fold == number for number in np.unique(fold)):
            weights, offsets = self._discriminant(x[~test], targets[~test], others)
            scores[test] = x[test] @ weights + offsets
        moves = np.delete(scores, self.rest_, axis=1)
        # A running sum stands in for the live memory, which needs the windows between examples.
        trials = np.split(moves, np.flatnonzero(np.diff(trial)) + 1)
        which = np.concatenate([np.cumsum(own, axis=0) for own in trials])
        lead = moves[range(len(x)), which.argmax(axis=1)] - scores[:, self.rest_]
        return fit_scale(lead, targets != self.rest_)

    def people_learned_from(self) -> list[str]:
        return people_in_population(self.leave_out) if self.own < 1 else []

    def start(self) -> Intent:
        return FadingIntent(len(self.classes_) - 1, self.rest_, self.move_odds, Scale(*self.scale_))

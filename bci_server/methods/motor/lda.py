from dataclasses import astuple, dataclass
from typing import ClassVar

import numpy as np

from bci_server.core.classes import REST
from bci_server.core.errors import BciError, name_list
from bci_server.core.signal import Array
from bci_server.methods.classifiers.base import row_products
from bci_server.methods.motor.intent import Intent, Scale, fit_scale
from bci_server.methods.motor.population import CLASSES, Moments, moments, population
from bci_server.methods.step import Classifier, parameter

SCALE_FOLDS = 4


@dataclass(eq=False)
class MotorLda(Classifier):
    """LDA on `scalp-tangent` features that starts from other people, with a short memory."""

    own: float = parameter(0.3, "This person's share; 0 is the pretrained model", ge=0, le=1)
    ridge: float = parameter(10.0, "Added to the covariance, in mean eigenvalues", gt=0)
    move_odds: float = parameter(1.5, "Prior odds of each move against rest", gt=0)
    leave_out: tuple[str, ...] = parameter((), "People to leave out of the pretrained part")

    has_memory: ClassVar[bool] = True
    any_montage: ClassVar[bool] = True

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
        self.weights_, self.offsets_ = self._discriminant(x, targets, others)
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

    def transform(self, x: Array) -> Array:
        """The rows are taken as consecutive, from the start of a stream."""
        return self.follow(x, self.start(), np.ones(len(x), dtype=bool))

    def start(self) -> Intent:
        return Intent(len(self.classes_) - 1, Scale(*self.scale_), self.move_odds)

    def follow(self, x: Array, memory: Intent, clean: Array) -> Array:
        rows = []
        all_scores = row_products(x, self.weights_) + self.offsets_
        for scores, is_clean in zip(all_scores.tolist(), clean, strict=True):
            rest, *moves = (
                memory.update(scores.pop(self.rest_), scores) if is_clean else memory.forget()
            )
            moves.insert(self.rest_, rest)
            rows.append(moves)
        return np.array(rows)

    def is_holding(self, memory: Intent) -> bool:
        return memory.is_holding

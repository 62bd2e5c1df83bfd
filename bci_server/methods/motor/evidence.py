from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bci_server.core.classes import REST
from bci_server.core.errors import BciError, name_list
from bci_server.core.signal import Array, SignalInfo
from bci_server.methods.motor.intent import Intent, IntentClassifier, shares_of
from bci_server.methods.motor.layouts import Layout
from bci_server.methods.motor.lda import MotorLda
from bci_server.methods.motor.patterns import blended_means
from bci_server.methods.motor.population import CLASSES, Moments, moments
from bci_server.methods.motor.prior import people_in_prior, prior
from bci_server.methods.motor.recent import RecentIntent
from bci_server.methods.motor.rhythms import ScalpRhythms
from bci_server.methods.motor.second_opinion import N_FEATURES, Agreement
from bci_server.methods.step import Step, parameter

HALF_TRIALS = 45
"""With this many trials of each move, a person counts as much as all the others."""
THIN = 4
"""Neighbouring examples overlap, so one in this many is enough for a covariance."""
EAGERNESS, EAGERNESS_CALIBRATED = 0.48, 0.68
"""They put even odds where about one cue in twenty gets the wrong move."""
UNPRACTISED = {"feet": -4.0, "fists": -4.0}
"""Log-odds of these moves without calibration, since few of the others did them."""


@dataclass(eq=False)
class MotorEvidence(IntentClassifier):
    """LDA on `scalp-rhythms` features, pretrained on 66 people, to which calibration adds."""

    own: float | None = parameter(
        None, "This person's share, else by their trials; 0 is the pretrained model", ge=0, le=1
    )
    ridge: float = parameter(4.0, "Added to the covariance, in mean eigenvalues", gt=0)
    move_odds: float = parameter(4.0, "Prior odds of each move against rest", gt=0)
    leave_out: tuple[str, ...] = parameter((), "People to leave out of the pretrained part")
    raise_weak: bool = parameter(
        False, "Raise the pretrained scores on layouts that would hardly move"
    )
    second_opinion: tuple[str, ...] = parameter(
        ("feet", "fists"), "Classes for which motor-lda on scalp-tangent also has a say"
    )

    hop_ = 0.125
    """Seconds from one window to the next."""
    seconded_ = False
    """Whether the features end with those of the second opinion."""

    def plan_fit(self, classes: frozenset[str], hop: float, previous: Step | None) -> None:
        self.hop_ = hop
        is_wanted = classes.intersection(self.second_opinion) and REST in classes and self.own != 0
        if is_wanted and isinstance(previous, ScalpRhythms):
            self.seconded_ = True
            previous.add_tangent_features()

    def learn(self, x: Array, targets: Array) -> None:
        names = self.classes_.tolist()
        if not set(names) <= set(CLASSES):
            raise BciError(
                f"motor-evidence knows {name_list(CLASSES)}, but got {name_list(map(str, names))}; "
                "map the labels with --labels, or choose the recipe 'tasks'."
            )
        if self.seconded_:
            x, tangent = np.hsplit(x, [-N_FEATURES])
        others = None if self.own == 1 else self._others()
        if others and others.means.shape[1] != x.shape[1]:
            raise BciError(
                "The pretrained part of motor-evidence fits only scalp-rhythms with its usual "
                "bands; restore those, or set motor-evidence.own=1."
            )
        self.people_ = people_in_prior(self.leave_out) if others else []
        self.share_ = self._share(targets) if others else 1.0
        if not others:
            self._decide_by(moments(x, targets, len(names), THIN))
        elif self.share_:
            self._blend(moments(x, targets, len(names), THIN), others)
        else:
            self._decide_by_others(others)
        if self.seconded_:
            self._learn_second_opinion(tangent, targets)

    def _learn_second_opinion(self, tangent: Array, targets: Array) -> None:
        second = MotorLda(leave_out=self.leave_out)
        if self.own is not None or not self.people_:
            second.own = self.share_
        self.second_ = second.fit(tangent, self.classes_[targets])
        self.people_ = sorted({*self.people_, *second.people_learned_from()})

    def scores(self, x: Array) -> Array:
        first = self._first_scores(x)
        if not self.seconded_:
            return first
        return np.concatenate([first, self.second_.scores(x[:, len(self.weights_) :])], axis=1)

    def _first_scores(self, x: Array) -> Array:
        return super().scores(x[:, : len(self.weights_)])

    def _blend(self, own: Moments, others: Moments) -> None:
        means = blended_means(own.means, others.means, self.classes_.tolist(), self.share_)
        covariance = others.covariance + self.share_ * (own.covariance - others.covariance)
        self._decide_by(Moments(means, covariance, others.variance))
        if np.sum(moves := self.classes_ != REST) > 2:
            # Someone whose patterns are stronger than the blend would always seem to mean fists.
            usual = self._first_scores(own.means[moves])[:, moves].mean(axis=0)
            self.offsets_[moves] -= usual - usual.mean()

    def without_calibration(self, leave_out: Sequence[str] | None = None) -> Self | None:
        if leave_out is None and not self.people_:
            return None
        people = self.leave_out if leave_out is None else tuple(leave_out)
        step = replace(self, own=0.0, leave_out=people)
        step.classes_, step.hop_ = self.classes_, self.hop_
        if not (others := step._others()):
            raise BciError("Nobody is left in the pretrained part; leave fewer people out.")
        step.people_, step.share_ = people_in_prior(people), 0.0
        step._decide_by_others(others)
        return step

    def _decide_by_others(self, others: Moments) -> None:
        self._decide_by(others)
        self.weights_ = self.weights_ * self._cap_factor()

    def narrowed(self, signal: SignalInfo) -> Self:
        step = super().narrowed(signal)
        if not self.share_:
            step.weights_ = self.weights_ * (step._cap_factor() / self._cap_factor())
        return step

    def warning(self) -> str:
        layout = None if self.share_ else self._layout()
        return layout.warning() if layout else ""

    def _cap_factor(self) -> float:
        layout = self._layout()
        return layout.factor(self.raise_weak) if layout else 1.0

    def _layout(self) -> Layout | None:
        if self.signal is None or REST not in self.classes_:
            return None
        by_class = dict(zip(self.classes_.tolist(), self.weights_.T, strict=True))
        lead = self.weights_[:, self.classes_ != REST] @ shares_of(self._priors()) - by_class[REST]
        has_hands = by_class.keys() >= {"left", "right"}
        direction = by_class["left"] - by_class["right"] if has_hands else None
        return Layout(self.signal.channels, lead, direction)

    def people_learned_from(self) -> list[str]:
        return self.people_

    def start(self) -> Intent:
        names = self.classes_.tolist()
        rest_at = names.index(REST) if REST in names else None
        eagerness = EAGERNESS_CALIBRATED if self.share_ else EAGERNESS
        first = RecentIntent(
            self._priors(), rest_at, self.move_odds, self.gap_, eagerness, self.hop_
        )
        if not self.seconded_:
            return first
        second = self.second_.start()
        return Agreement(first, second, names.index(REST), self.move_odds)

    def _priors(self) -> list[float]:
        moves = [name for name in self.classes_.tolist() if name != REST]
        return [0.0 if self.share_ else UNPRACTISED.get(name, 0.0) for name in moves]

    def _others(self) -> Moments | None:
        everything = prior(self.leave_out)
        rows = [CLASSES.index(name) for name in self.classes_]
        return everything and replace(everything, means=everything.means[rows])

    def _share(self, targets: Array) -> float:
        """Examples come in time order, so a stretch of one class is a trial."""
        if self.own is not None:
            return self.own
        trials = self.classes_[targets[np.diff(targets, prepend=-1) != 0]]
        each = float(np.sum(trials != REST) / np.sum(self.classes_ != REST))
        return each / (each + HALF_TRIALS)

    def _decide_by(self, classes: Moments) -> None:
        from scipy.linalg import cho_factor, cho_solve

        covariance = classes.covariance.copy()
        covariance.flat[:: len(covariance) + 1] += self.ridge * classes.variance + 1e-12
        weights = cho_solve(cho_factor(covariance, overwrite_a=True), classes.means.T)
        offsets = -np.sum(classes.means.T * weights, axis=0) / 2
        self.keep(weights, offsets)
        self.gap_ = 1.0
        if (resting := self.classes_ == REST).any():
            moves, rest = classes.means[~resting], classes.means[resting]
            leads = (moves - rest) @ (weights[:, ~resting] - weights[:, resting])
            self.gap_ = max(float(np.diag(leads) @ shares_of(self._priors())), 1e-3)

"""For feet and fists, the tangent-space decoder has a say.

It errs in other ways than the decoder on `scalp-rhythms`, so they vote on which move is meant. It
alone says whether any is: the other says so early, when every move still looks like the weakest.
"""

import copy
import math
from typing import Self

import numpy as np

from bci_server.core.signal import Array, SignalInfo
from bci_server.methods.motor.intent import Intent, shares_of
from bci_server.methods.motor.scalp import N_MODES
from bci_server.methods.motor.scalp_tangent import ScalpTangent

N_FEATURES = len(ScalpTangent.bands) * N_MODES * (N_MODES + 1) // 2


class LateTangent:
    """One stream's `scalp-tangent` features, a window late, so that they delay no prediction.

    Their taper gives the newest samples next to no weight in any case.
    """

    def __init__(self, signal: SignalInfo, adapt: int) -> None:
        self._step = ScalpTangent(adapt=adapt, signal=signal).fit(np.empty(0))
        self._centre = self._step.start()
        self._newest = np.zeros((1, N_FEATURES))
        self._owed: tuple[Array, Array] | None = None

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _centre=copy.copy(self._centre))
        return twin

    def follow(self, x: Array, clean: Array) -> Array:
        self.catch_up()
        self._owed = x[-1:].copy(), clean[-1:].copy()
        if len(x) == 1:
            return self._newest
        return np.concatenate([self._newest, self._step.follow(x[:-1], self._centre, clean[:-1])])

    def catch_up(self) -> None:
        if self._owed:
            (window, clean), self._owed = self._owed, None
            self._newest = self._step.follow(window, self._centre, clean)


class Agreement(Intent):
    """Is given the first decoder's scores and then the second's."""

    def __init__(self, first: Intent, second: Intent, rest_at: int, move_odds: float) -> None:
        super().__init__(len(first.evidence), rest_at, move_odds)
        self._first, self._second, self._second_rest_at = first, second, rest_at

    def weigh(self, rest: float, moves: list[float], learn: bool) -> tuple[list[float], float]:
        count = len(self.evidence)
        moves, others = moves[:count], moves[count:]
        other_rest = others.pop(self._second_rest_at)
        shares, _ = self._first.weigh(rest, moves, learn)
        other_shares, whether = self._second.weigh(other_rest, others, learn)
        pairs = zip(shares, other_shares, strict=True)
        return shares_of([math.log(one * other + 1e-300) / 2 for one, other in pairs]), whether

    def clear(self) -> None:
        self._first.clear()
        self._second.clear()

"""For feet and fists, the tangent-space decoder votes on which move is meant.

It errs in other ways than the decoder on `scalp-rhythms`, so their average beats either.
"""

import copy
from typing import Self

import numpy as np

from bci_server.core.signal import Array, SignalInfo
from bci_server.methods.motor.lda import WHICH_GAIN, faded
from bci_server.methods.motor.scalp import N_MODES
from bci_server.methods.motor.scalp_tangent import ScalpTangent

WANTED_FOR = frozenset({"feet", "fists"})
"""With the hands alone it adds too little for what it costs."""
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


class Vote:
    """The second decoder's log-odds for each move, in one stream."""

    def __init__(self, n_moves: int) -> None:
        self._levels = [0.0] * n_moves

    def hear(self, scores: list[float]) -> None:
        self._levels = faded(self._levels, scores)

    def averaged_with(self, log_odds: list[float]) -> list[float]:
        pairs = zip(log_odds, self._levels, strict=True)
        return [(first + WHICH_GAIN * second) / 2 for first, second in pairs]

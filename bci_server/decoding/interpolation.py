"""Which electrodes a model can do without, and what stands in for them."""

from collections.abc import Sequence

import numpy as np

from bci_server.core.electrodes import head_position
from bci_server.core.signal import Array

# Distances on the head's map, where 0.2 is from C3 to C1.
IN_REACH, ADJACENT = 0.33, 0.23
NEIGHBOURS = 4
MOST_SPARED = 1 / 3
SLIGHT = 0.1
"""The share of a mixture's weight, in squares, that can change without changing the mixture."""


class ChannelInterpolator:
    """`matrix` mixes the electrodes into what the steps see. They may not bear a change in that."""

    def __init__(
        self, electrodes: Sequence[str], matrix: Array, vital: Sequence[str], flexible: bool
    ) -> None:
        self._matrix, self._flexible = matrix, flexible
        places = _places(electrodes)
        self._between = np.linalg.norm(places[:, np.newaxis] - places, axis=2)
        to_vital = np.linalg.norm(_places(vital)[:, np.newaxis] - places, axis=2)
        nearest = np.minimum(np.nan_to_num(to_vital, nan=np.inf).min(axis=1, initial=9), IN_REACH)
        self._vital = (to_vital <= nearest[:, np.newaxis] + 1e-6).any(axis=0)
        self._vital |= np.isin(electrodes, vital)
        self._around = to_vital < ADJACENT

    def allows(self, dead: Array) -> bool:
        return bool(
            dead.sum() <= MOST_SPARED * len(dead)
            and not (dead & self._vital).any()
            and (self._around & dead).sum(axis=1).max(initial=0) <= 1
            and (self._flexible or self.is_slight(dead))
        )

    def is_slight(self, electrodes: Array) -> bool:
        """True for those that only help to clean the others, as F7 does for the eyes."""
        weights = self._matrix**2
        return bool(np.all(weights[:, electrodes].sum(axis=1) <= SLIGHT * weights.sum(axis=1)))

    def matrix_without(self, dead: Array) -> Array:
        """Each dead electrode's weight goes to the nearest live ones, or else to all."""
        stand_ins = np.eye(len(dead))
        for row in np.flatnonzero(dead):
            closeness = np.nan_to_num(1 / (self._between[row] ** 2 + 1e-3)) * ~dead
            closeness[closeness < np.sort(closeness)[-NEIGHBOURS:][0] - 1e-9] = 0
            weights = closeness if closeness.any() else 1.0 * ~dead
            stand_ins[row] = weights / max(weights.sum(), 1e-9)
        return self._matrix @ stand_ins


def _places(names: Sequence[str]) -> Array:
    return np.array([head_position(name) or (np.nan, np.nan) for name in names]).reshape(-1, 2)

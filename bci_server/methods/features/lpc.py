import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bci_server.core.signal import Array
from bci_server.methods.features.batches import (
    POWER_FLOOR,
    centred,
    flattened,
    in_blocks,
    lagged,
    require_samples,
)
from bci_server.methods.step import Step, parameter

RIDGE = 1e-14
"""As a share of the trace: just enough to solve for a pure tone, which needs only two lags."""


@dataclass(eq=False)
class Lpc(Step):
    """Linear prediction: each channel's least-squares autoregressive coefficients."""

    order: int = parameter(5, "Coefficients a channel (p)", ge=1, le=100)

    learns: ClassVar[bool] = False

    def transform(self, x: Array) -> Array:
        require_samples(x, 2 * self.order + 1, f"linear prediction of order {self.order}")
        cost = (self.order + 1) * math.prod(x.shape[1:])
        return flattened(in_blocks(self._coefficients, x, cost))

    def _coefficients(self, x: Array) -> Array:
        lags = lagged(centred(x), self.order + 1)
        newest_first = (lags @ lags.mT)[..., ::-1, ::-1]
        past, with_present = newest_first[..., 1:, 1:], newest_first[..., 1:, :1]
        ridge = RIDGE * np.trace(newest_first, axis1=-2, axis2=-1) + POWER_FLOOR
        return np.linalg.solve(past + ridge[..., None, None] * np.eye(self.order), with_present)

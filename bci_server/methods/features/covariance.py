import math
from dataclasses import dataclass
from typing import ClassVar, Literal

from bci_server.core.signal import Array
from bci_server.methods.features.batches import flattened, in_blocks, lagged, require_samples
from bci_server.methods.features.riemann import covariances, unit_triangle
from bci_server.methods.step import Step, parameter


@dataclass(eq=False)
class Covariance(Step):
    """The normalised covariance between channels (inter) or between a channel's lags (intra)."""

    mode: Literal["inter", "intra"] = parameter("inter", "Between channels, or within each")
    order: int = parameter(5, "Lags of a channel (p), for intra", ge=2, le=100)

    learns: ClassVar[bool] = False

    def transform(self, x: Array) -> Array:
        if self.mode == "inter":
            return in_blocks(lambda part: unit_triangle(covariances(part)), x, x.shape[1] ** 2)
        require_samples(x, 2 * self.order, f"a covariance of order {self.order}")
        return in_blocks(self._within_channels, x, self.order * math.prod(x.shape[1:]))

    def _within_channels(self, x: Array) -> Array:
        return flattened(unit_triangle(covariances(lagged(x, self.order))))

"""What the steps that choose features share."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from bci_server.core.errors import BciError
from bci_server.core.signal import Array
from bci_server.methods.step import Shape, Step


@dataclass(eq=False)
class FeatureSelection(Step):
    """Passes on some features, in the order they were chosen. Constant ones are never chosen."""

    takes: ClassVar[Shape] = "features"

    def choose(self, quantiles: Array, targets: Array) -> list[int]:
        """Columns to keep, from each value's rank in its column, scaled to between 0 and 1."""
        raise NotImplementedError

    def fit(self, x: Array, y: Array | None = None) -> Self:
        from scipy.stats import rankdata

        classes, targets = np.unique(np.asarray(y), return_inverse=True)
        if len(classes) < 2:
            raise BciError("Choosing features needs two classes; add recordings with other labels.")
        varying = np.flatnonzero(np.ptp(x, axis=0) > 0)
        if not len(varying):
            raise BciError("No feature varies, so none can be chosen; check for a flat signal.")
        quantiles = (rankdata(x[:, varying], axis=0) - 0.5) / len(x)
        self.chosen_ = varying[self.choose(quantiles, targets)]
        return self

    def transform(self, x: Array) -> Array:
        return x[:, self.chosen_]

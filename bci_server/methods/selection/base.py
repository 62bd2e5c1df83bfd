"""What the steps that choose features share."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from bci_server.core.errors import BciError
from bci_server.core.signal import Array
from bci_server.methods.step import Shape, Step


def quantiles(x: Array) -> Array:
    """Each value's rank in its column, scaled to between 0 and 1."""
    from scipy.stats import rankdata

    return (rankdata(x, axis=0) - 0.5) / len(x)


@dataclass(eq=False)
class FeatureSelection(Step):
    """Passes on some features, in the order they were chosen. Constant ones are never chosen."""

    takes: ClassVar[Shape] = "features"

    def choose(self, x: Array, targets: Array) -> list[int]:
        """Columns to keep. None of them is constant."""
        raise NotImplementedError

    def fit(self, x: Array, y: Array | None = None) -> Self:
        classes, targets = np.unique(np.asarray(y), return_inverse=True)
        if len(classes) < 2:
            raise BciError("Choosing features needs two classes; add recordings with other labels.")
        varying = np.flatnonzero(np.ptp(x, axis=0) > 0)
        if not len(varying):
            raise BciError("No feature varies, so none can be chosen; check for a flat signal.")
        self.chosen_ = varying[self.choose(x[:, varying], targets)]
        return self

    def transform(self, x: Array) -> Array:
        return x[:, self.chosen_]

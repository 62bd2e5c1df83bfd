import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from bci_server.core.errors import BciError
from bci_server.core.signal import Array
from bci_server.methods.step import Step, parameter


@dataclass(eq=False)
class Concatenate(Step):
    """Several kinds of features of the same windows, side by side."""

    of: tuple[Step, ...] = parameter((), "The feature steps, in order")

    def fit(self, x: Array, y: Array | None = None) -> Self:
        if not self.of:
            raise BciError("The step concatenate is empty; list feature steps under 'of'.")
        parts = tuple(copy.copy(part) for part in self.of)
        for part in parts:
            if (part.takes, part.gives) != ("windows", "features") or part.has_memory:
                raise BciError(
                    f"{type(part).__name__} cannot be concatenated; "
                    "list only steps that turn one window into features."
                )
            part.signal = self.signal or part.signal
            part.fit(x, y)
        self.of = parts
        self.sizes_ = [part.transform(x[:1]).shape[1] for part in parts]
        return self

    def transform(self, x: Array) -> Array:
        return np.concatenate([part.transform(x) for part in self.of], axis=1)

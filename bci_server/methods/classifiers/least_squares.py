from dataclasses import dataclass

import numpy as np

from bci_server.core.signal import Array
from bci_server.methods.classifiers.base import LinearClassifier, mean_and_scale
from bci_server.methods.classifiers.calibration import CalibratedClassifier
from bci_server.methods.step import parameter

LEAST_RIDGE = 1e-10
"""As a share of the data's energy. It picks the shortest solution where there are many."""


@dataclass(eq=False)
class LeastSquares(CalibratedClassifier, LinearClassifier):
    """Least squares on targets of +1 for a class and -1 for the others."""

    ridge: float = parameter(1.0, "L2 penalty on the weights of standardised features", ge=0)

    def solve(self, x: Array, targets: Array) -> None:
        from sklearn.linear_model import Ridge

        mean, scale = mean_and_scale(x)
        signs = 2 * np.eye(len(self.classes_))[targets] - 1
        model = Ridge(alpha=max(self.ridge, LEAST_RIDGE * x.size), copy_X=False)
        model.fit((x - mean) / scale, signs, sample_weight=self.window_weights(targets))
        self.keep(model.coef_.T, model.intercept_, mean, scale)

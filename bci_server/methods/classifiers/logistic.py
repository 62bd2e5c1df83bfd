from dataclasses import dataclass

import numpy as np

from bci_server.core.signal import Array
from bci_server.methods.classifiers.base import LinearClassifier, mean_and_scale, score_per_class
from bci_server.methods.step import parameter


@dataclass(eq=False)
class Logistic(LinearClassifier):
    """Multinomial logistic regression with an L2 penalty."""

    c: float = parameter(1.0, "Inverse strength of the penalty", gt=0)
    standardise: bool = parameter(True, "Scale features to unit variance; tangent space needs none")

    def learn(self, x: Array, targets: Array) -> None:
        from sklearn.linear_model import LogisticRegression

        mean, scale = mean_and_scale(x)
        if not self.standardise:
            scale = np.ones_like(scale)
        # Weights times c are a penalty over c, whose name differs between scikit-learn's versions.
        weights = self.c * self.window_weights(targets)
        model = LogisticRegression(max_iter=5000).fit((x - mean) / scale, targets, weights)
        self.keep(score_per_class(model.coef_.T), score_per_class(model.intercept_), mean, scale)

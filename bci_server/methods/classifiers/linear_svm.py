from dataclasses import dataclass

from bci_server.core.signal import Array
from bci_server.methods.classifiers.base import LinearClassifier, mean_and_scale, score_per_class
from bci_server.methods.classifiers.calibration import CalibratedClassifier
from bci_server.methods.step import parameter


@dataclass(eq=False)
class LinearSvm(CalibratedClassifier, LinearClassifier):
    """A linear support vector machine, each class against the rest."""

    c: float = parameter(1.0, "The cost of a window inside the margin", gt=0)

    def solve(self, x: Array, targets: Array) -> None:
        from sklearn.svm import LinearSVC

        mean, scale = mean_and_scale(x)
        # The primal solver draws no random numbers, and converges on near-duplicate windows.
        model = LinearSVC(C=self.c, dual=False, max_iter=10_000, random_state=0)
        model.fit((x - mean) / scale, targets, sample_weight=self.window_weights(targets))
        self.keep(score_per_class(model.coef_.T), score_per_class(model.intercept_), mean, scale)

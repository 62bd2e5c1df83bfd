import math
import warnings
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bci_server.core.signal import Array
from bci_server.methods.classifiers.base import mean_and_scale, score_per_class, softmax
from bci_server.methods.features.batches import in_blocks
from bci_server.methods.step import Classifier, parameter

BATCH_WINDOWS = 400
LEARNING_RATE = 2e-3
FAR = 10.0
"""Standard deviations. A network would carry anything beyond into certainty."""


@dataclass(eq=False)
class Networks(Classifier):
    """Several small networks with one layer of rectified units, whose log odds are averaged."""

    members: int = parameter(4, "Networks, each from its own first weights", ge=1, le=100)
    hidden: int = parameter(32, "Units in each", ge=1, le=1000)
    updates: int = parameter(800, "Steps of Adam, on 400 windows each", ge=1, le=10**6)
    penalty: float = parameter(0.3, "On the squares of the weights", ge=0)
    seed: int = parameter(0, "For the first weights and the order of windows", ge=0, lt=2**31)

    any_montage: ClassVar[bool] = True

    def learn(self, x: Array, targets: Array) -> None:
        self.mean_, self.scale_ = mean_and_scale(x)
        x = self._standardised(x)
        nets = [self._train(x, targets, self.seed * self.members + n) for n in range(self.members)]
        # Side by side they are one wider network.
        self.hidden_weights_ = np.hstack([net.coefs_[0] for net in nets])
        self.hidden_offsets_ = np.hstack([net.intercepts_[0] for net in nets])
        self.output_weights_ = np.vstack([net.coefs_[1] for net in nets]) / self.members
        self.output_offsets_ = np.mean([net.intercepts_[1] for net in nets], axis=0)

    def transform(self, x: Array) -> Array:
        return softmax(score_per_class(in_blocks(self._forward, x)))

    def _forward(self, x: Array) -> Array:
        # Row by row, because one product's rounding depends on the batch's size.
        hidden = self._standardised(x)[:, np.newaxis] @ self.hidden_weights_ + self.hidden_offsets_
        scores = np.maximum(hidden, 0) @ self.output_weights_ + self.output_offsets_
        return scores[:, 0].astype(float)

    def _standardised(self, x: Array) -> Array:
        return ((x - self.mean_) / self.scale_).clip(-FAR, FAR).astype(np.float32)

    def _train(self, x: Array, targets: Array, seed: int) -> Any:
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.neural_network import MLPClassifier

        epochs = math.ceil(self.updates / math.ceil(len(x) / BATCH_WINDOWS))
        network = MLPClassifier(
            (self.hidden,),
            alpha=self.penalty,
            batch_size=min(BATCH_WINDOWS, len(x)),
            learning_rate_init=LEARNING_RATE,
            max_iter=epochs,
            n_iter_no_change=epochs,
            random_state=seed % 2**32,
        )
        with warnings.catch_warnings():
            # Stopping early is part of the method.
            warnings.simplefilter("ignore", ConvergenceWarning)
            warnings.filterwarnings("ignore", "Training interrupted")
            network.fit(x, targets)
        if network.n_iter_ < epochs:
            raise KeyboardInterrupt  # scikit-learn caught it.
        return network

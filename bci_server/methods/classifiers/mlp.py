import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from bci_server.core.signal import Array
from bci_server.methods.classifiers.base import mean_and_scale, row_products
from bci_server.methods.classifiers.gaussian import principal_axes
from bci_server.methods.features.batches import in_blocks
from bci_server.methods.step import Classifier, parameter

BATCH_WINDOWS = 200


def sigmoid(x: Array) -> Array:
    return np.exp(-np.logaddexp(0, -x))


@dataclass(eq=False)
class Mlp(Classifier):
    """One yes/no network a class. A window is rejected unless exactly one says yes."""

    hidden: int = parameter(6, "Sigmoid units in each network's hidden layer", ge=1, le=1000)
    learning_rate: float = parameter(0.3, "Step size of gradient descent", gt=0, le=10)
    momentum: float = parameter(0.2, "Share of the last step that carries on", ge=0, lt=1)
    epochs: int = parameter(1000, "Passes over the training windows", ge=1)
    reject: bool = parameter(True, "If false, the network with the largest output always wins")
    balanced: bool = parameter(True, "Weight the classes equally, however many windows each has")
    seed: int = parameter(0, "For the first weights and the order of windows", ge=0, lt=2**32)

    def learn(self, x: Array, targets: Array) -> None:
        self.mean_, self.scale_ = mean_and_scale(x)
        members = [np.flatnonzero(targets == index) for index in range(len(self.classes_))]
        if self.balanced:
            most = max(map(len, members))
            members = [np.resize(indices, most) for indices in members]
        # Shuffled once, since copying every batch of every epoch costs more than learning from it.
        shown = np.random.default_rng(self.seed).permutation(np.concatenate(members))
        x = (x - self.mean_) / self.scale_
        # Gradients lie in the span of the windows, so wide data trains in that smaller space.
        axes = principal_axes(x)[1] if x.shape[1] > len(x) and x.std() > 1e-6 else None
        x = (x if axes is None else x @ axes)[shown]
        networks = [self._train(x, targets[shown] == index) for index in range(len(members))]
        weights = np.hstack([network.coefs_[0] for network in networks])
        self.hidden_weights_ = weights if axes is None else axes @ weights
        self.hidden_offsets_ = np.hstack([network.intercepts_[0] for network in networks])
        self.output_weights_ = np.stack([network.coefs_[1][:, 0] for network in networks])
        self.output_offsets_ = np.hstack([network.intercepts_[1] for network in networks])

    def network_outputs(self, x: Array) -> Array:
        """Shaped (n_windows, n_classes). Above one half, that class's network says yes."""
        return in_blocks(self._forward, x, len(self.hidden_offsets_))

    def transform(self, x: Array) -> Array:
        outputs = self.network_outputs(x) + np.finfo(float).tiny
        if self.reject:
            outputs[np.count_nonzero(outputs > 0.5, axis=1) != 1] = 1
        return outputs / outputs.sum(axis=1, keepdims=True)

    def _forward(self, x: Array) -> Array:
        x = (x - self.mean_) / self.scale_
        hidden = sigmoid(row_products(x, self.hidden_weights_) + self.hidden_offsets_)
        by_network = hidden.reshape(len(x), *self.output_weights_.shape)
        return sigmoid((by_network * self.output_weights_).sum(axis=2) + self.output_offsets_)

    def _train(self, x: Array, answers: Array) -> Any:
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.neural_network import MLPClassifier

        network = MLPClassifier(
            (self.hidden,),
            activation="logistic",
            solver="sgd",
            alpha=0,
            batch_size=min(BATCH_WINDOWS, len(x)),
            learning_rate_init=self.learning_rate,
            momentum=self.momentum,
            nesterovs_momentum=False,
            shuffle=False,
            max_iter=self.epochs,
            n_iter_no_change=self.epochs,
            random_state=self.seed,
        )
        with warnings.catch_warnings():
            # The number of epochs is part of the method, so reaching it is no failure.
            warnings.simplefilter("ignore", ConvergenceWarning)
            warnings.filterwarnings("ignore", "Training interrupted")
            network.fit(x, answers)
        if network.n_iter_ < self.epochs:
            # scikit-learn catches Ctrl-C and hands back a half-trained network.
            raise KeyboardInterrupt
        return network

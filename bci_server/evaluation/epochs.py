"""A recipe as a scikit-learn classifier of epochs, which is what MOABB calls a pipeline."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.base import BaseEstimator, ClassifierMixin

from bci_server.core.channels import canonical, is_eeg
from bci_server.core.errors import BciError
from bci_server.core.signal import Array, SignalInfo
from bci_server.decoding.chain import StepChain
from bci_server.decoding.montage import match_channels
from bci_server.decoding.recipe_file import load_recipe
from bci_server.decoding.step_builder import build_steps
from bci_server.dsp.filters import CausalFilter
from bci_server.dsp.resampler import Resampler
from bci_server.methods.step import Classifier, Step

MOABB_CLASSES = {"left_hand": "left", "right_hand": "right", "hands": "fists"}


class RecipeClassifier(ClassifierMixin, BaseEstimator):
    """Takes MNE Epochs, or microvolts shaped (n_epochs, n_channels, n_samples) with their layout.

    Every epoch gets an answer, so there is no gate. Steps that adapt hear the epochs in order.
    """

    def __init__(
        self,
        recipe: str | os.PathLike[str] = "motor",
        settings: Mapping[str, Any] | None = None,
        channels: Sequence[str] | None = None,
        rate: float | None = None,
        classes: Sequence[str] | None = None,
    ) -> None:
        """`classes` names labels that are numbers, in their order."""
        self.classes = classes
        self.recipe, self.settings, self.channels, self.rate = recipe, settings, channels, rate

    def fit(self, x: Any, y: Any) -> Self:
        self.recipe_ = recipe = load_recipe(os.fspath(self.recipe), self.settings or {})
        if recipe.search:
            raise BciError("The recipe has a [search]; set those values, or use GridSearchCV.")
        samples, source = self._read(x)
        wanted, at_least = recipe.signal.channels, recipe.signal.min_channels
        if isinstance(wanted, str):
            wanted = tuple(canonical(name) for name in source.channels if is_eeg(name))
        channels = match_channels(wanted, source.channels, at_least, "recipe").channels
        self.signal_ = SignalInfo(channels, recipe.signal.rate or source.rate)
        self.classes_, targets = np.unique(np.asarray(y), return_inverse=True)
        self.names_ = self._names()
        self.steps_: list[Step] = []
        signal: SignalInfo | None = self.signal_
        conditioned = self._conditioned(samples, source)
        stride = max(1, round(recipe.trials.stride / recipe.window.hop))
        for step in build_steps(recipe.steps):
            step.signal = signal
            if step.learns:
                examples = self._through(self.steps_, conditioned, stride)
                labels = np.repeat(self.names_[targets], examples.shape[1])
                step.fit(examples.reshape(-1, *examples.shape[2:]), labels)
            self.steps_.append(step)
            signal = step.output_signal()
        return self

    def predict_proba(self, x: Any) -> Array:
        *front, last = self.steps_
        assert isinstance(last, Classifier)
        # The classifier starts afresh on each epoch, or one trial would be evidence for the next.
        features = self._through(front, self._conditioned(*self._read(x)), 1)
        means = np.array([last.transform(own).mean(axis=0) for own in features])
        levels = means[:, [list(last.classes_).index(name) for name in self.names_]] + 1e-300
        return levels / levels.sum(axis=1, keepdims=True)

    def predict(self, x: Any) -> Array:
        return self.classes_[self.predict_proba(x).argmax(axis=1)]

    def _read(self, x: Any) -> tuple[Array, SignalInfo]:
        if hasattr(x, "ch_names"):
            return x.get_data() * 1e6, SignalInfo(tuple(x.ch_names), x.info["sfreq"])
        samples = np.asarray(x, dtype=float)
        if not (self.channels and self.rate and samples.shape[1:-1] == (len(self.channels),)):
            raise BciError(
                "An array of epochs does not say what it holds; pass MNE Epochs (in MOABB, "
                "return_epochs=True), or give RecipeClassifier its channels and rate."
            )
        return samples, SignalInfo(tuple(self.channels), self.rate)

    def _conditioned(self, samples: Array, source: SignalInfo) -> Array:
        settings, rate = self.recipe_.signal, self.signal_.rate
        self.recipe_.check_rate(min(rate, source.rate))
        montage = match_channels(self.signal_.channels, source.channels, None)
        mixed = montage.matrix @ samples[:, montage.rows]
        # Filters treat every row apart, so the epochs go through side by side.
        rows = Resampler(source.rate, rate)(mixed.reshape(-1, mixed.shape[-1]))
        rows = CausalFilter(rate, settings.band, settings.notch)(rows)
        return rows.reshape(*mixed.shape[:2], -1)

    def _through(self, steps: Sequence[Step], epochs: Array, stride: int) -> Array:
        """What these steps make of the scored windows: (n_epochs, n_windows, ...)."""
        trials, rate = self.recipe_.trials, self.signal_.rate
        length, hop = self.recipe_.window.in_samples(rate)
        if epochs.shape[-1] < length:
            raise BciError(
                f"The epochs are shorter than the recipe's window of {length / rate:g} s; "
                'shorten that with settings={"window.length": 1}.'
            )
        windows = sliding_window_view(epochs, length, axis=-1)[:, :, ::hop].swapaxes(1, 2)
        first = min(int(np.ceil(trials.start * rate / hop - 1e-6)), windows.shape[1] - 1)
        last = (
            max(first, int((trials.end * rate - length) / hop + 1e-6)) + 1 if trials.end else None
        )
        scored, chain = slice(first, last, stride), StepChain(steps)
        if any(step.has_memory for step in steps):
            return np.stack([chain(own, np.ones(len(own), bool))[scored] for own in windows])
        return np.stack([chain(own, np.ones(len(own), bool)) for own in windows[:, scored]])

    def _names(self) -> Array:
        """Our name for each label. A pretrained step must know which is which."""
        names = self.classes or [MOABB_CLASSES.get(str(c), str(c)) for c in self.classes_]
        if not len(set(names)) == len(names) == len(self.classes_):
            raise BciError(
                f"There are {len(self.classes_)} labels; give `classes` a name for each."
            )
        return np.array(names)

"""What every ICA step does: separate, pick components, and subtract them from the channels."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal, Self

import numpy as np

from bci_server.core.channels import is_eog
from bci_server.core.errors import BciError
from bci_server.core.signal import Array, SignalInfo
from bci_server.methods.ica.components import Components, centred_sample, standardised, whitener
from bci_server.methods.ica.eyes import eye_components, eye_correlation
from bci_server.methods.step import SpatialStep, parameter

SENSOR_NOISE = 1e-3
"""The share of a channel's power that is taken to be no source's, when channels are lost."""


@dataclass(eq=False)
class Ica(SpatialStep):
    remove: Literal["eyes", "power", "correlation", "mara", "none"] = parameter(
        "eyes", "how the components to remove are chosen"
    )
    count: int = parameter(2, 'how many components remove = "power" takes', ge=1)
    threshold: float = parameter(
        0.7, 'the correlation with the eyes above which remove = "correlation" acts', gt=0, le=1
    )
    confidence: float = parameter(
        0.8, 'the probability of an artifact above which remove = "mara" acts', gt=0, le=1
    )
    components: int = parameter(20, "the most components to separate", ge=1, le=64)
    samples: int = parameter(20_000, "the most samples a channel to fit on", ge=1000)
    iterations: int = parameter(200, "the most passes before the estimate is used as it is", ge=1)

    any_montage: ClassVar[bool] = True

    def separate(self, white: Array) -> Array:
        """The square unmixing matrix of whitened windows: the latest estimate, converged or not."""
        raise NotImplementedError

    def decompose(self, x: Array) -> Components:
        windows = centred_sample(x, self.samples)
        whitening = whitener(windows, self.components)
        if len(whitening) < 2:
            return standardised(whitening, windows)
        return standardised(self.separate(whitening @ windows) @ whitening, windows)

    def fit(self, x: Array, y: Array | None = None) -> Self:
        scalp = self._scalp_rows()
        found = self.decompose(x)
        self.unmixing_, self.patterns_ = found.unmixing, found.patterns
        self.removed_ = self._unwanted(found, scalp)
        return self._subtract()

    def narrowed(self, signal: SignalInfo) -> Self:
        """The same sources, estimated as well as the channels that remain allow."""
        step = super().narrowed(signal)
        if signal.channels == self.input_signal.channels:
            return step
        step.patterns_ = self.patterns_[
            :, [*map(self.input_signal.channels.index, signal.channels)]
        ]
        covariance = step.patterns_.T @ step.patterns_
        noise = SENSOR_NOISE * np.median(np.diag(covariance)) + 1e-12
        covariance += noise * np.eye(len(covariance))
        step.unmixing_ = np.linalg.solve(covariance, step.patterns_.T).T
        return step._subtract()

    def _scalp_rows(self) -> list[int]:
        scalp = [row for row, name in enumerate(self.input_signal.channels) if not is_eog(name)]
        if not scalp:
            raise BciError("ICA got only EOG channels and would pass none on; add EEG channels.")
        return scalp

    def _subtract(self) -> Self:
        channels, scalp = self.input_signal.channels, self._scalp_rows()
        artifacts = self.patterns_[self.removed_].T @ self.unmixing_[self.removed_]
        cleaning = np.eye(len(channels)) - artifacts
        return self.mix(cleaning[scalp], [channels[row] for row in scalp])

    def head_maps(self) -> Mapping[str, Array]:
        return {
            f"Component {index + 1}{' (removed)' if index in self.removed_ else ''}": pattern
            for index, pattern in enumerate(self.patterns_)
        }

    def _unwanted(self, found: Components, scalp: list[int]) -> list[int]:
        """One component always stays, or the output could be flat."""
        if self.remove == "none" or len(found) < 2:
            return []
        if self.remove == "eyes":
            worst_first = np.flatnonzero(eye_components(found, self.input_signal))
        elif self.remove == "power":
            worst_first = np.argsort(-np.sum(found.patterns[:, scalp] ** 2, axis=1))[: self.count]
        elif self.remove == "correlation":
            worst_first = _above(eye_correlation(found, self.input_signal.channels), self.threshold)
        else:
            from bci_server.methods.ica.mara import artifact_probability

            worst_first = _above(artifact_probability(found, self.input_signal), self.confidence)
        return sorted(worst_first[: len(found) - 1].tolist())


def _above(scores: Array, threshold: float) -> Array:
    return np.argsort(-scores)[: np.count_nonzero(scores > threshold)]

"""What every ICA step does: separate, pick components, and subtract them from the channels."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal, Self

import numpy as np

from bci_server.core.channels import is_eog
from bci_server.core.errors import BciError
from bci_server.core.signal import Array, SignalInfo
from bci_server.methods.ica.components import Components, centred_sample, standardised, whitener
from bci_server.methods.ica.eyes import eye_correlation, judge_eyes
from bci_server.methods.ica.matching import matched_components
from bci_server.methods.step import SpatialStep, parameter

SENSOR_NOISE = 1e-3
"""The share of a channel's power that is taken to be no source's, when channels are lost."""
ONE_STAYS = "One component always stays, or the output could be flat."


@dataclass(eq=False)
class Ica(SpatialStep):
    remove: Literal["eyes", "power", "correlation", "mara", "none"] | tuple[int, ...] = parameter(
        "eyes", "a rule [eyes|power|correlation|mara|none], or component numbers such as [0,3]"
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
    reference: Mapping[str, tuple[float, ...]] | None = parameter(
        None, "set for each fold: by channel, the patterns that the numbers in remove refer to"
    )

    any_montage: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if not isinstance(self.remove, str) and min(self.remove, default=0) < 0:
            raise BciError(f"There is no component {min(self.remove)}; they are numbered from 0.")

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
        from threadpoolctl import threadpool_limits

        scalp, rate = self._scalp_rows(), self.input_signal.rate
        # More threads round differently, which a search that never settles would amplify.
        with threadpool_limits(1):
            found = self.decompose(x)
        self.unmixing_, self.patterns_ = found.unmixing, found.patterns
        self.removed_, self.reasons_ = self._unwanted(found, scalp)
        # These four and the reasons are only for showing, and older models lack them.
        self.variance_shares_ = found.variance_shares(scalp)
        self.frequencies_, self.spectra_ = found.spectra(rate)
        self.excerpt_ = found.excerpt(self.removed_, rate).astype(np.float32)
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
            f"Component {index}{' (removed)' if index in self.removed_ else ''}": pattern
            for index, pattern in enumerate(self.patterns_)
        }

    def _unwanted(self, found: Components, scalp: list[int]) -> tuple[list[int], list[str]]:
        """The components to remove, and why each component is removed or kept."""
        if not isinstance(self.remove, str):
            return self._by_number(sorted(set(self.remove)), found)
        if self.remove == "none":
            return [], ['The setting remove = "none" keeps every component.'] * len(found)
        if len(found) < 2:
            return [], [ONE_STAYS] * len(found)
        worst_first, reasons = self._by_rule(found, scalp)
        if len(worst_first) == len(found):
            reasons[worst_first.pop()] = ONE_STAYS
        return sorted(worst_first), reasons

    def _by_rule(self, found: Components, scalp: list[int]) -> tuple[list[int], list[str]]:
        if self.remove == "eyes":
            are_eyes, reasons = judge_eyes(found, self.input_signal)
            return np.flatnonzero(are_eyes).tolist(), reasons
        if self.remove == "power":
            strongest = np.argsort(-found.variance_shares(scalp))[: self.count].tolist()
            return strongest, [
                f"It is {'' if number in strongest else 'not '}among the {self.count} strongest."
                for number in range(len(found))
            ]
        if self.remove == "correlation":
            scores = eye_correlation(found, self.input_signal.channels)
            return _above(scores, self.threshold, "Its correlation with the eyes")
        from bci_server.methods.ica.mara import artifact_probability

        scores = artifact_probability(found, self.input_signal)
        return _above(scores, self.confidence, "Its probability of being an artifact")

    def _by_number(self, numbers: list[int], found: Components) -> tuple[list[int], list[str]]:
        count = min(map(len, self.reference.values())) if self.reference else len(found)
        if beyond := [number for number in numbers if number >= count]:
            raise BciError(
                f"There is no component {beyond[0]}, since the ICA has {count}, numbered from 0; "
                "`bci-server inspect MODEL` lists them."
            )
        if numbers and len(numbers) == count:
            raise BciError("Removing every component could leave no signal; keep at least one.")
        if self.reference:
            channels = self.input_signal.channels
            matches = matched_components(self.reference, numbers, found.patterns, channels)
            self.matched_ = list(matches)[: len(found) - 1]
            numbers = sorted(matches[number] for number in self.matched_)
        return numbers, [
            f"It was {'' if number in numbers else 'not '}chosen by number."
            for number in range(len(found))
        ]


def _above(scores: Array, limit: float, measure: str) -> tuple[list[int], list[str]]:
    reasons = [
        f"{measure} is {score:.2f}, which is {'' if score > limit else 'not '}above {limit:g}."
        for score in scores
    ]
    return np.argsort(-scores)[: np.count_nonzero(scores > limit)].tolist(), reasons

import copy
import math
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from bci_server.core.signal import Array
from bci_server.methods.features.riemann import invsqrtm, triangle
from bci_server.methods.features.spectrum import Band
from bci_server.methods.motor.band_basis import LOOK_SECONDS, filter_basis
from bci_server.methods.motor.scalp import N_MODES, coverage, mode_weights
from bci_server.methods.motor.second_opinion import LateTangent
from bci_server.methods.step import Step, parameter

LOOKS = 12
"""How many outputs of each filter, an eighth of a second apart, make a window's covariance."""
LOADING = 0.3
"""The share of the mean eigenvalue added to the reference, so that faint sources count less."""
KNEE = 1.0
"""The whitened power above which more of it makes less and less difference."""
LOUDEST = 1.5
"""A window counts towards the reference with at most this multiple of the usual power."""
LEARN_EVERY = 8
"""Neighbouring windows share most of their samples, so one in this many joins the reference."""

_KNEES = KNEE * 2 * LOOKS * np.eye(N_MODES)


@dataclass
class _Centre:
    """Where this stream's covariances and features usually lie."""

    learned: int = 0
    mean: Array | float = 0.0
    reference: Array | float = 0.0
    whiteners: Array | None = None
    """(n_bands, n_channels, n_channels)"""
    filters: Array | None = None
    """(n_bands, N_MODES, n_channels): the whiteners, and then the modes."""
    looks: Array = field(default_factory=lambda: np.empty(0))
    newest: bytes = b""
    """The last sample of the window that the looks are of."""
    tangent: LateTangent | None = None

    def __copy__(self) -> "_Centre":
        return replace(self, tangent=copy.copy(self.tangent))


@dataclass(eq=False)
class ScalpRhythms(Step):
    """How each band's covariance differs from its running mean, as patterns that fit any cap."""

    bands: tuple[Band, ...] = parameter(
        ((8, 11), (11, 14), (14, 19), (19, 25), (25, 32)), "[low, high] in Hz"
    )
    adapt: int = parameter(960, "Windows that the running mean remembers", ge=1)

    learns: ClassVar[bool] = False
    has_memory: ClassVar[bool] = True
    any_montage: ClassVar[bool] = True

    seconded_ = False
    """Whether the features of the second opinion follow."""

    def add_tangent_features(self) -> None:
        self.seconded_ = True

    def transform(self, x: Array) -> Array:
        """The windows are taken as consecutive, from the start of a stream."""
        return self.follow(x, self.start(), np.ones(len(x), dtype=bool))

    def start(self) -> _Centre:
        if self.seconded_:
            return _Centre(tangent=LateTangent(self.input_signal, self.adapt))
        return _Centre()

    def catch_up(self, memory: _Centre) -> None:
        if memory.tangent:
            memory.tangent.catch_up()

    def follow(self, x: Array, memory: _Centre, clean: Array) -> Array:
        rows = self._changes(x, memory, clean)
        if memory.tangent:
            return np.concatenate([rows, memory.tangent.follow(x, clean)], axis=1)
        return rows

    def _changes(self, x: Array, memory: _Centre, clean: Array) -> Array:
        from scipy.linalg.lapack import dpotrf, dpotri

        # A small cap has fewer directions to spread a length over, so its noise would count more.
        length = math.sqrt(coverage(tuple(self.input_signal.channels)))
        rows = np.zeros((len(x), len(self.bands) * N_MODES * (N_MODES + 1) // 2))
        for row, window, learn in zip(rows, x, clean.tolist(), strict=True):
            looks = self._looks(window, memory)
            if not learn:
                memory.newest = b""  # Or bad signal would live on in the looks of clean windows.
            if learn and memory.learned % LEARN_EVERY == 0:
                self._learn_reference(memory, _covariance(looks))
            if memory.filters is None:
                continue
            white = memory.filters @ looks
            # Inverting tames loud sources as the matrix logarithm does, at a tenth of its cost.
            inverses = [dpotri(dpotrf(matrix)[0])[0] for matrix in white @ white.mT + _KNEES]
            vector = triangle(np.array(inverses)).ravel()
            change = memory.mean - vector
            if learn:
                memory.learned += 1
                memory.mean = memory.mean - change / min(memory.learned, self.adapt)
            if memory.learned > 1:
                np.multiply(change, length / (math.sqrt(change @ change) + 1e-9), out=row)
        return rows

    def _looks(self, window: Array, memory: _Centre) -> Array:
        """(n_bands, n_channels, 2 * LOOKS). If the window is one look on, only one is new."""
        rate, (n_channels, n_samples) = self.input_signal.rate, window.shape
        step = min(round(LOOK_SECONDS * rate), n_samples - 1)
        follows = memory.newest == window[:, -1 - step].tobytes()
        basis = filter_basis(self.bands, rate, n_samples, 1 if follows else LOOKS)
        looks = (window @ basis).reshape(n_channels, len(self.bands), -1).swapaxes(0, 1)
        if follows:
            looks = np.concatenate([looks, memory.looks[..., :-2]], axis=2)
        memory.newest, memory.looks = window[:, -1].tobytes(), looks
        return looks

    def _learn_reference(self, centre: _Centre, covariance: Array) -> None:
        count = centre.learned // LEARN_EVERY
        if centre.whiteners is not None:
            power = np.sum(centre.whiteners @ covariance * centre.whiteners, axis=(1, 2))
            covariance /= np.maximum(1, power / covariance.shape[1] / LOUDEST)[:, None, None]
        rate = max(1 / (count + 1), min(1, LEARN_EVERY / self.adapt))
        reference = centre.reference + rate * (covariance - centre.reference)
        centre.reference = reference
        # The longer the reference has been learned, the less a window changes it.
        if count % min(4, 1 + count // 8) == 0:
            centre.whiteners, centre.filters = self._filters(reference)

    def _filters(self, reference: Array) -> tuple[Array, Array]:
        size = reference.shape[1]
        load = LOADING * np.trace(reference, axis1=1, axis2=2) / size + 1e-12
        whiteners = invsqrtm(reference + load[:, None, None] * np.eye(size))
        modes = mode_weights(self.input_signal.channels) @ whiteners
        return whiteners, modes - modes.mean(axis=2, keepdims=True)


def _covariance(looks: Array) -> Array:
    """Under the average reference, so that the amplifier's own makes no difference."""
    looks = looks - looks.mean(axis=1, keepdims=True)
    return looks @ looks.mT / looks.shape[2]

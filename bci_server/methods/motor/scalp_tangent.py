from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np

from bci_server.core.signal import Array, SignalInfo
from bci_server.methods.features.riemann import invsqrtm, triangle
from bci_server.methods.features.spectrum import Band
from bci_server.methods.motor.band_basis import band_basis
from bci_server.methods.motor.scalp import mode_weights
from bci_server.methods.step import Step, parameter

LOADING = 0.05
"""The share of the mean eigenvalue added to the reference, which makes lost rank harmless."""
FLOOR = 0.1
"""Added to a whitened covariance before its logarithm, since a window has few samples."""
LOUDEST = 1.5
"""A window counts towards the reference with at most this multiple of the usual power."""
REFRESH_EVERY = 16


@dataclass
class _Centre:
    """Where this stream's covariances and features usually lie."""

    learned: int = 0
    reference: Array = field(default_factory=lambda: np.zeros(()))
    whiteners: Array | None = None
    mean: Array = field(default_factory=lambda: np.zeros(()))


def _whiteners(reference: Array) -> Array:
    size = reference.shape[-1]
    load = LOADING * np.trace(reference, axis1=1, axis2=2) / size + 1e-12
    return invsqrtm(reference + load[:, np.newaxis, np.newaxis] * np.eye(size))


@dataclass(eq=False)
class ScalpTangent(Step):
    """Tangent space at the stream's own running mean, as smooth patterns that fit any cap."""

    bands: tuple[Band, ...] = parameter(((10, 14), (14, 30)), "[low, high] in Hz")
    adapt: int = parameter(960, "Windows that the running mean remembers", ge=1)

    has_memory: ClassVar[bool] = True
    any_montage: ClassVar[bool] = True

    def fit(self, x: Array, y: Array | None = None) -> Self:
        self.modes_ = mode_weights(self.input_signal.channels)
        return self

    def narrowed(self, signal: SignalInfo) -> Self:
        step = super().narrowed(signal)
        step.modes_ = mode_weights(signal.channels)
        return step

    def transform(self, x: Array) -> Array:
        """The windows are taken as consecutive, from the start of a stream."""
        return self.follow(x, self.start(), np.ones(len(x), dtype=bool))

    def start(self) -> _Centre:
        return _Centre()

    def follow(self, x: Array, memory: _Centre, clean: Array) -> Array:
        basis, columns = band_basis(self.bands, self.input_signal.rate, x.shape[2])
        rows: list[Array] = []
        while len(rows) < len(x):
            # The whiteners stay as they are for this many windows at least.
            count = 1 if memory.learned < REFRESH_EVERY else -memory.learned % REFRESH_EVERY
            block = slice(len(rows), len(rows) + (count or REFRESH_EVERY))
            spectra = x[block] @ basis
            # The average reference, so that the amplifier's own makes no difference.
            spectra -= spectra.sum(axis=1, keepdims=True) / x.shape[1]
            rows += self._block([spectra[..., band] for band in columns], memory, clean[block])
        return np.array(rows)

    def _block(self, spectra: list[Array], centre: _Centre, clean: Array) -> list[Array]:
        covariances = np.stack([z @ z.mT for z in spectra], axis=1)
        whiteners = centre.whiteners
        if whiteners is None:
            whiteners = _whiteners(covariances[0])
        logs, powers = zip(
            *(self._log(w @ z) for w, z in zip(whiteners, spectra, strict=True)), strict=True
        )
        vectors = np.concatenate(logs, axis=1)
        covariances /= np.maximum(1, np.array(powers).T / LOUDEST)[..., np.newaxis, np.newaxis]
        rows = []
        for vector, covariance, learn in zip(vectors, covariances, clean, strict=True):
            if learn:
                self._learn(centre, vector, covariance)
            centred = vector - centre.mean
            rows.append(centred / (np.sqrt(centred @ centred) + 1e-6))
        return rows

    def _log(self, white: Array) -> tuple[Array, Array]:
        """The triangle of log(I + z z' / FLOOR) over the modes, and the mean power."""
        n_channels, n_columns = white.shape[1:]
        # z z' and z' z share their eigenvalues, so decompose the smaller.
        thin = n_columns < n_channels
        values, vectors = np.linalg.eigh(white.mT @ white if thin else white @ white.mT)
        values = np.maximum(values, 1e-12)
        logs = np.log1p(values / FLOOR)
        if thin:
            vectors, logs = white @ vectors, logs / values
        patterns = self.modes_ @ vectors
        matrices = (patterns * logs[:, np.newaxis]) @ patterns.mT
        return triangle(matrices), values.sum(axis=1) / n_channels

    def _learn(self, centre: _Centre, vector: Array, covariance: Array) -> None:
        centre.learned += 1
        rate = 1 / min(centre.learned, self.adapt)
        centre.reference = centre.reference + rate * (covariance - centre.reference)
        centre.mean = centre.mean + rate * (vector - centre.mean)
        if centre.learned < REFRESH_EVERY or centre.learned % REFRESH_EVERY == 0:
            centre.whiteners = _whiteners(centre.reference)

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np

from bci_server.core.channels import electrodes_of
from bci_server.core.signal import Array
from bci_server.methods.batchable import Batchable
from bci_server.methods.features.batches import blocks, flattened
from bci_server.methods.seizure.recent import Recent, RecentOfStreams
from bci_server.methods.seizure.spectra import (
    FLOOR,
    N_BANDS,
    SeizureSpectra,
    spectral_values,
    spectral_weights,
)

BANDS = ((1, 3), (3, 5), (5, 8), (8, 13), (13, 20), (20, 30), (30, 40))
REST_BANDS = ((1, 3), (3, 8), (8, 13), (13, 20))

# A pair's features, in order. Up to RHYTHM they are log powers.
NARROW = slice(0, N_BANDS)
SIZES = slice(NARROW.stop, NARROW.stop + len(BANDS) + 1 + len(REST_BANDS) + 2)
"""The broad bands, the slope, the bands without the strongest source, the newest half of the
window and its quietest quarter."""
RHYTHM = slice(SIZES.stop, SIZES.stop + 3)
UNREPEATED = slice(RHYTHM.stop, RHYTHM.stop + N_BANDS)
"""Of each narrow band, the share of power that does not lie over the head as two windows ago."""

BAD_ABOVE, BAD_RATIO = 150.0, 6.0
"""An electrode is bad if all its pairs exceed so many microvolts RMS, and so many times the
quieter pairs. Children's seizures are as large, but not on one electrode alone."""


@dataclass(eq=False)
class SeizurePairs(SeizureSpectra, Batchable):
    """Each pair's spectrum, size and rhythm, and how much of it repeats. Bad pairs give zeros."""

    has_memory: ClassVar[bool] = True

    def start(self) -> Recent:
        return Recent()

    def transform(self, x: Array) -> Array:
        """Each window as if it were the first of a stream."""
        return self.follow(x, Recent(remembers=False), np.ones(len(x), dtype=bool))

    def follow(self, x: Array, memory: Recent, clean: Array) -> Array:
        return np.concatenate([self._measure(block, memory) for block in blocks(x)])

    def follow_streams(self, x: Array, memories: Sequence[Recent]) -> tuple[Array, list[Recent]]:
        recent = RecentOfStreams(memories)
        return self._measure(np.ascontiguousarray(x, float), recent), recent.apart()

    def _measure(self, x: Array, recent: Recent) -> Array:
        rate, length = self.input_signal.rate, x.shape[-1]
        values, square, spectrum = spectral_values(x, rate)
        quarters = np.add.reduceat(square, np.arange(4) * length // 4, axis=-1) * (4 / length)
        live = values.any(axis=2) & ~_of_bad_electrodes(quarters, self.input_signal.channels)
        spectrum *= live[..., np.newaxis]
        power = _power(spectrum)
        to_bands, to_rest, heeded = _weights(rate, length)
        to_narrow = spectral_weights(rate, length)[1][:, :N_BANDS]
        # Two windows back, because neighbours share half their samples.
        earlier = recent.back("spectrum", spectrum, 2)
        sizes = (
            power @ to_bands,
            _power(_without_strongest_source(spectrum[..., : len(heeded)], heeded)) @ to_rest,
            (quarters[..., 2:3] + quarters[..., 3:]) / 2,
            quarters.min(axis=-1, keepdims=True),
        )
        parts = (
            values[..., :N_BANDS],
            np.log(np.concatenate(sizes, axis=-1) + FLOOR),
            values[..., N_BANDS:],
            _power(_unrepeated(spectrum, earlier)) @ to_narrow / (power @ to_narrow + FLOOR),
        )
        return flattened(np.concatenate(parts, axis=-1) * live[..., np.newaxis])


@lru_cache(maxsize=64)
def pairs_by_electrode(channels: tuple[str, ...]) -> Array:
    """Shaped (n_electrodes, n_channels): whether the channel is measured at the electrode."""
    sites = [electrodes_of(name) or (name,) for name in channels]
    return np.array([[site in own for own in sites] for site in sorted(set().union(*sites))])


def _of_bad_electrodes(quarters: Array, channels: tuple[str, ...]) -> Array:
    """The pairs of the worst electrode, or of the worst two in eight or more, if those are bad."""
    power = quarters.sum(axis=-1) / 4
    if not np.any(power > BAD_ABOVE**2):
        return np.zeros(power.shape, dtype=bool)
    member = pairs_by_electrode(channels)
    quiet = np.sort(power, axis=1)[:, len(channels) // 4, np.newaxis]
    loud = power > np.maximum(BAD_ABOVE**2, BAD_RATIO**2 * quiet)
    suspect = (loud[:, np.newaxis] | ~member).all(axis=2)
    bad = np.zeros_like(loud)
    for _ in range(1 if len(member) < 8 else 2):
        blame = np.vecdot((power * ~bad)[:, np.newaxis], member) * suspect
        bad |= member[blame.argmax(axis=1)] & blame.any(axis=1, keepdims=True)
    return bad


def _power(spectrum: Array) -> Array:
    return spectrum.real**2 + spectrum.imag**2


def _without_strongest_source(spectrum: Array, heeded: Array) -> Array:
    """Less its first principal component. A blink, a loose electrode or a jolt is one source."""
    parts = (spectrum * heeded).view(np.float32)
    covariance = parts @ parts.swapaxes(1, 2)
    # Squaring is far quicker than an eigendecomposition, and need not converge where none leads.
    for _ in range(4):
        covariance /= np.trace(covariance, axis1=1, axis2=2)[:, np.newaxis, np.newaxis] + FLOOR
        covariance = covariance @ covariance
    covariance /= np.trace(covariance, axis1=1, axis2=2)[:, np.newaxis, np.newaxis] + FLOOR
    parts = np.ascontiguousarray(spectrum).view(np.float32)
    return (parts - covariance @ parts).view(np.complex64)


def _unrepeated(spectrum: Array, earlier: Array) -> Array:
    """At each frequency, less the best multiple of the earlier amplitudes and phases."""
    # With `*`, numpy swaps the factors of a large batch to save memory, and they round otherwise.
    shared = np.multiply(spectrum, earlier.conj()).sum(axis=1, keepdims=True)
    multiple = shared / (_power(earlier).sum(axis=1, keepdims=True) + FLOOR)
    return spectrum - earlier * multiple


@lru_cache(maxsize=16)
def _weights(rate: float, length: int) -> tuple[Array, Array, Array]:
    """From power to the broad bands and the slope, to REST_BANDS, and the weights of a source."""
    hertz = np.arange(len(spectral_weights(rate, length)[1])) * rate / length
    bands = [(low <= hertz) & (hertz < high) for low, high in BANDS]
    below = hertz[hertz < REST_BANDS[-1][1]]
    rest = [(low <= below) & (below < high) for low, high in REST_BANDS]
    return (
        np.column_stack([*bands, hertz**2]).astype(np.float32),
        np.column_stack(rest).astype(np.float32),
        np.sqrt(np.minimum(below, 8)).astype(np.float32),
    )

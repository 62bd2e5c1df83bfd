"""Whitening, and the components that an ICA makes of whitened windows."""

from dataclasses import dataclass

import numpy as np

from bci_server.core.errors import BciError
from bci_server.core.signal import Array

EXCERPT_SECONDS = 8.0
RANK_TOLERANCE = 1e-10
"""Directions with less than this share of the largest variance are rounding error."""


@dataclass(frozen=True)
class Components:
    """Sources of unit variance, in falling order of their power at the channels."""

    unmixing: Array
    """(n_components, n_channels)"""
    patterns: Array
    """(n_components, n_channels): the microvolts that each source puts on each channel."""
    windows: Array
    """(n_windows, n_channels, n_samples): the centred signal they were fitted on."""

    def __len__(self) -> int:
        return len(self.unmixing)

    @property
    def sources(self) -> Array:
        """(n_windows, n_components, n_samples)"""
        return self.unmixing @ self.windows

    def variance_shares(self, rows: list[int]) -> Array:
        """Each source's share of the variance of these channels. Sources are uncorrelated."""
        total = self.windows[:, rows].var(axis=(0, 2)).sum()
        return np.sum(self.patterns[:, rows] ** 2, axis=1) / max(total, 1e-30)

    def spectra(self, rate: float) -> tuple[Array, Array]:
        """Frequencies, and each source's power density at them, as the mean over the windows."""
        sources = self.sources[..., : max(2, round(2 * rate))]
        taper = np.hamming(sources.shape[2])
        power = np.mean(np.abs(np.fft.rfft(sources * taper)) ** 2, axis=0)
        frequencies = np.fft.rfftfreq(len(taper), 1 / rate)
        return frequencies[1:], 2 * power[:, 1:] / (rate * np.sum(taper**2))

    def excerpt(self, showing: list[int], rate: float) -> Array:
        """A few windows from all over the signal.

        By turns, these sources (or else all) are at their strongest and at their usual strength.
        """
        windows = self.windows[..., : max(2, round(EXCERPT_SECONDS * rate))]
        rows = showing or list(range(len(self)))
        sizes = np.sum(self.patterns[rows] ** 2, axis=1)
        power = np.mean((self.unmixing[rows] @ windows) ** 2, axis=2) @ sizes
        count = min(len(windows), max(1, round(EXCERPT_SECONDS * rate / windows.shape[2])))
        parts = np.array_split(np.arange(len(windows)), count)
        ranked = (part[np.argsort(power[part], kind="stable")] for part in parts)
        return windows[[part[len(part) // 2 if n % 2 else -1] for n, part in enumerate(ranked)]]


def end_to_end(windows: Array) -> Array:
    """(n_windows, n_rows, n_samples) as (n_rows, n_windows * n_samples)."""
    return np.concatenate(list(windows), axis=1)


def centred_sample(x: Array, most_samples: int) -> Array:
    """Whole windows, evenly spread so that overlapping ones repeat as little as they can."""
    count = min(len(x), max(1, most_samples // x.shape[2]))
    windows = x[np.linspace(0, len(x) - 1, count).round().astype(int)].astype(float)
    if not windows.size or not np.isfinite(windows).all():
        raise BciError("ICA got no signal, or signal with holes; give it whole windows.")
    # Taking off a sample first leaves a flat channel at exactly zero, whatever its offset.
    windows -= windows[:1, :, :1].copy()
    return windows - windows.mean(axis=(0, 2), keepdims=True)


def whitener(windows: Array, most_components: int) -> Array:
    """(n_components, n_channels): the strongest principal components, at unit variance."""
    samples = end_to_end(windows)
    variances, axes = np.linalg.eigh(samples @ samples.T / samples.shape[1])
    kept = np.flatnonzero(variances > RANK_TOLERANCE * variances[-1])[::-1][:most_components]
    return (axes[:, kept] / np.sqrt(variances[kept])).T


def standardised(unmixing: Array, windows: Array) -> Components:
    """Fix the scale, sign and order that ICA leaves open."""
    unmixing = unmixing / (unmixing @ windows).std(axis=(0, 2))[:, np.newaxis]
    patterns = np.linalg.pinv(unmixing).T
    peaks = np.take_along_axis(patterns, np.abs(patterns).argmax(axis=1, keepdims=True), axis=1)
    order = np.argsort(-np.sum(patterns**2, axis=1), kind="stable")
    signs = np.sign(peaks)
    return Components((signs * unmixing)[order], (signs * patterns)[order], windows)


def strongest_correlation(sources: Array, references: Array) -> Array:
    """Each source's largest absolute Pearson correlation with a reference; both are centred."""
    sources, references = end_to_end(sources), end_to_end(references)
    scale = np.outer(np.linalg.norm(sources, axis=1), np.linalg.norm(references, axis=1))
    return np.max(np.abs(sources @ references.T) / np.where(scale > 0, scale, np.inf), axis=1)

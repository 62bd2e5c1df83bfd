"""Two seconds of signal, reduced to its spectra and to what its channels have in common."""

from dataclasses import dataclass

import numpy as np

from bci_server.core.signal import Array

SPECTRUM_SECONDS = 2.0
"""Seconds."""
LOWEST_RATE = 80.0
FAST_ENOUGH = 240.0
MANY = 6
"""From this many channels on, all real EEG shows itself as a mixture."""
LEAST_OWN = 40.0
"""Decibels."""
TAPERED = 0.2
"""The share of a window that fades at each end."""

HERTZ = np.arange(1, 38, 1 / SPECTRUM_SECONDS)
_BAND = np.searchsorted([3, 7.5, 14, 24], HERTZ, side="right")
BAND_SIZES = np.bincount(_BAND)
_BAND_MEANS = (np.eye(len(BAND_SIZES))[_BAND] / BAND_SIZES).astype(np.float32)
ABOVE_EYES, _SLOW, _FAST = np.searchsorted(HERTZ, (3, 14, 30.5))
"""Blinks and drift fill the lowest band, which serves only to tell that a spectrum falls."""


@dataclass(frozen=True)
class WindowSpectra:
    spectra: Array
    """Decibels over 1 µV²/Hz, (n_channels, len(HERTZ))."""
    levels: Array
    """Their mean in each of five bands, which one narrow line hardly moves."""
    covariances: Array
    """(2, n_channels, n_channels), under and over 14 Hz, with every frequency counting alike."""

    def of(self, rows: Array) -> "WindowSpectra":
        if len(rows) == len(self.spectra):
            return self
        return WindowSpectra(
            self.spectra[rows], self.levels[rows], self.covariances[:, rows][..., rows]
        )


class SpectrumAnalyser:
    def __init__(self, rate: float) -> None:
        self._merged = max(1, int(rate / FAST_ENOUGH))
        rate /= self._merged
        steps = round(SPECTRUM_SECONDS * rate)
        self.length = steps * self._merged
        from_end = np.minimum(np.arange(1, steps), np.arange(1, steps)[::-1]) / (TAPERED * steps)
        self._taper = np.sin(np.pi / 2 * np.minimum(1, from_end)).astype(np.float32) ** 2
        self._bins = slice(
            round(HERTZ[0] * SPECTRUM_SECONDS), round(HERTZ[-1] * SPECTRUM_SECONDS) + 1
        )
        density = np.sqrt(2 / (rate * self._taper @ self._taper))
        self._undo_differences = (density / 2 / np.sin(np.pi * HERTZ / rate)).astype(np.float32)

    def __call__(self, samples: Array) -> WindowSpectra:
        if self._merged > 1:
            samples = samples.reshape(len(samples), -1, self._merged).mean(axis=2)
        # Differences keep offsets and drift from leaking into the frequencies that matter.
        changes = (samples[:, 1:] - samples[:, :-1]).astype(np.float32)
        waves = np.fft.rfft(changes * self._taper, samples.shape[1])
        waves = waves[:, self._bins] * self._undo_differences
        spectra = own = _decibels(waves)
        if len(waves) >= MANY:
            # Or what all channels share would set the weights, and the rest would count unevenly.
            own = _decibels(waves - waves.sum(axis=0) / len(waves))
            own = np.maximum(own, spectra - LEAST_OWN)
        even = waves * 10 ** (own.sum(axis=0) / (-20 * len(own)))
        parts = even.view(np.float32).astype(float)
        slow, fast = parts[:, 2 * ABOVE_EYES : 2 * _SLOW], parts[:, 2 * _SLOW : 2 * _FAST]
        return WindowSpectra(
            spectra, spectra @ _BAND_MEANS, np.array([slow @ slow.T, fast @ fast.T])
        )


def _decibels(waves: Array) -> Array:
    return 20 * np.log10(np.abs(waves) + 1e-12)


def correlations(covariances: Array) -> Array:
    sizes = np.sqrt(covariances.diagonal(axis1=-2, axis2=-1)) + 1e-30
    return covariances / (sizes[..., np.newaxis] * sizes[..., np.newaxis, :])

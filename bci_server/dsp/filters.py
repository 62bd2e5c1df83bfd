"""Causal band-pass and notch filtering."""

from functools import lru_cache

import numpy as np

from bci_server.core.signal import Array

BUTTERWORTH_ORDER = 4
NOTCH_QUALITY = 5


@lru_cache(maxsize=64)
def _design(
    rate: float, band: tuple[float, float] | None, notch: float | None
) -> tuple[Array, Array]:
    """Second-order sections, and their state after a long constant input of 1."""
    from scipy import signal

    sections = np.empty((0, 6))
    if band:
        sections = signal.butter(BUTTERWORTH_ORDER, band, "band", fs=rate, output="sos")
    if notch and notch < rate / 2:
        notched = signal.tf2sos(*signal.iirnotch(notch, NOTCH_QUALITY, fs=rate))
        sections = np.vstack([sections, notched])
    return sections, signal.sosfilt_zi(sections)


class CausalFilter:
    """Starts as if its first sample had always been there, so an offset causes no transient."""

    def __init__(
        self, rate: float, band: tuple[float, float] | None, notch: float | None = None
    ) -> None:
        from scipy.signal import sosfilt

        self._sections, self._settled = _design(rate, band, notch)
        self._sosfilt = sosfilt
        self._state: Array | None = None

    def restart(self) -> None:
        self._state = None

    def __call__(self, samples: Array) -> Array:
        if not (samples.size and len(self._sections)):
            return samples
        if self._state is None:
            self._state = self._settled[:, np.newaxis, :] * samples[np.newaxis, :, :1]
        filtered, self._state = self._sosfilt(self._sections, samples, zi=self._state)
        return filtered

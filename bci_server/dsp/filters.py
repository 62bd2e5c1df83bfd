"""Causal band-pass and notch filtering."""

from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np

from bci_server.core.signal import Array

BUTTERWORTH_ORDER = 4
NOTCH_QUALITY = 5


@lru_cache(maxsize=64)
def _design(rate: float, band: tuple[float, float] | None, notch: float | None) -> Array:
    """Second-order sections."""
    from scipy import signal

    sections = np.empty((0, 6))
    if band:
        sections = signal.butter(BUTTERWORTH_ORDER, band, "band", fs=rate, output="sos")
    if notch and notch < rate / 2:
        notched = signal.tf2sos(*signal.iirnotch(notch, NOTCH_QUALITY, fs=rate))
        sections = np.vstack([sections, notched])
    return sections


def _through_sosfilt(sections: Array, samples: Array, state: Array) -> None:
    from scipy.signal import sosfilt

    samples[:], after = sosfilt(sections, samples, zi=state.swapaxes(0, 1))
    state[:] = after.swapaxes(0, 1)


@cache
def _in_place() -> Callable[[Array, Array, Array], None]:
    """scipy's own loop, where it can be had: on one hop, `sosfilt` spends 90% on its checks."""
    try:
        from scipy.signal._sosfilt import _sosfilt

        _sosfilt(np.ones((2, 6)), np.ones((3, 4)), np.ones((3, 2, 2)))
    except (ImportError, TypeError):
        return _through_sosfilt
    return _sosfilt


class SectionFilter:
    """Starts as if its first sample had always been there, so an offset causes no transient."""

    def __init__(self, sections: Array) -> None:
        from scipy.signal import sosfilt_zi

        self._sections, self._settled = sections, sosfilt_zi(sections)
        self._run = _in_place()
        self._state: Array | None = None

    def restart(self) -> None:
        self._state = None

    def __call__(self, samples: Array) -> Array:
        if not (samples.size and len(self._sections)):
            return samples
        filtered = np.array(samples, float, order="C")
        if self._state is None:
            self._state = np.ascontiguousarray(self._settled * filtered[:, :1, np.newaxis])
        self._run(self._sections, filtered, self._state)
        return filtered


class CausalFilter(SectionFilter):
    def __init__(
        self, rate: float, band: tuple[float, float] | None, notch: float | None = None
    ) -> None:
        super().__init__(_design(rate, band, notch))

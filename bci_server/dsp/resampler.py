"""Causal change of rate, by a polyphase windowed-sinc filter."""

import math
from fractions import Fraction

import numpy as np

from bci_server.core.signal import Array

DELAY = 8
"""In samples of the lower rate. Half the filter: longer is sharper, and later."""
CUTOFF = 0.45
KAISER_BETA = 6.0
MOST_PHASES = 2000


class Resampler:
    """Output sample j uses input samples up to j * step, and none after."""

    def __init__(self, rate_in: float, rate_out: float) -> None:
        self.step = Fraction(rate_in / rate_out).limit_denominator(MOST_PHASES)
        self._down, self._up = self.step.as_integer_ratio()
        stretch = max(1.0, float(self.step))
        half = DELAY * stretch
        self._n_taps = math.ceil(2 * half) + 1
        phases = np.arange(self.step.denominator)[:, np.newaxis] / self.step.denominator
        from_centre = np.arange(self._n_taps)[::-1] + phases - half
        inside = np.clip(1 - (from_centre / half) ** 2, 0, None)
        taper = np.i0(KAISER_BETA * np.sqrt(inside)) * (inside > 0)
        taps = np.sinc(2 * CUTOFF * from_centre / stretch) * taper
        # Each phase passes a constant exactly, or a large offset would turn into a tone.
        self._taps = taps / taps.sum(axis=1, keepdims=True)
        self.restart()

    def restart(self) -> None:
        self._history: Array | None = None
        self._taken = self._given = 0

    def __call__(self, samples: Array) -> Array:
        if self._down == self._up or not samples.size:
            return samples
        if self._history is None:
            self._history = np.repeat(samples[:, :1], self._n_taps - 1, axis=1)
        joined = np.ascontiguousarray(np.concatenate([self._history, samples], axis=1), float)
        taken = self._taken + samples.shape[1]
        given = -(-taken * self._up // self._down)
        positions = np.arange(self._given * self._down, given * self._down, self._down)
        newest, phase = np.divmod(positions, self._up)
        row, sample = joined.strides
        # A sliding window, which numpy's own function takes longer to make than we to use.
        windows = np.ndarray(
            (*samples.shape, self._n_taps), float, joined, 0, (row, sample, sample)
        )
        if self._up == 1:
            # Evenly spaced, so a view serves, and saves a copy of every span.
            spans = windows[:, self._given * self._down - self._taken :: self._down]
        else:
            spans = windows[:, newest - self._taken]
        self._history = joined[:, 1 - self._n_taps :]
        self._taken, self._given = taken, given
        return np.einsum("cnt,nt->cn", spans, self._taps[phase])

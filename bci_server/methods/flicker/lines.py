"""A window's Fourier sums at each target's frequency and its double, and just beside those."""

from collections.abc import Sequence

import numpy as np

from bci_server.core.signal import Array
from bci_server.dsp.mains import MAINS_FREQUENCIES

HARMONICS = (1, 2)
BESIDE = np.array([-1.5, -1.25, -1.0, -0.75, -0.5, 0.5, 0.75, 1.0, 1.25, 1.5])
"""Hz from a line. A response leaves these alone, and a person's own rhythm does not."""
BLOCK = 0.25
"""Seconds. A look may begin or end at the edge of any block."""
CLEAR = 0.4
"""Hz. A neighbour that is nearer than this to another line would take that line for noise."""


class Lines:
    def __init__(self, frequencies: Sequence[float], rate: float, n_samples: int) -> None:
        self._block = max(1, min(round(BLOCK * rate), n_samples))
        self._n_blocks = n_samples // self._block
        self.seconds = np.arange(1, self._n_blocks + 1) * self._block / rate
        """The length of each stretch that ends with the window."""
        self.hertz = lines = np.outer(frequencies, HARMONICS).ravel()
        self.usable = (lines < 0.45 * rate) & (_distance(lines, MAINS_FREQUENCIES) > BESIDE.max())
        """(n_lines,): the harmonics of the first target, then those of the next."""
        self.free = _distance(lines[:, np.newaxis] + BESIDE, lines) > CLEAR
        """(n_lines, n_beside)"""
        # In a short stretch, a near neighbour cannot be told from the line itself.
        resolved = np.outer(self.seconds, np.abs(BESIDE)) > 0.85
        self.apart = self.free[:, np.newaxis] & resolved
        """(n_lines, n_blocks, n_beside)"""
        turns = -2j * np.pi * (lines[:, np.newaxis] + np.array([0, *BESIDE]))
        waves = np.exp(np.outer(np.arange(self._block) / rate, turns))
        self._waves = waves.view(float)
        self._phases = np.exp(-turns[:, np.newaxis] * self.seconds[:, np.newaxis])[..., np.newaxis]

    def __call__(self, window: Array) -> Array:
        """(n_lines, n_blocks, 1 + n_beside, n_channels), the newest block and the line first."""
        # Differences flatten the spectrum, so that strong slow waves leak less into the lines.
        change = np.diff(window, prepend=window[:, :1])[:, -self._n_blocks * self._block :]
        sums = (change.reshape(-1, self._block) @ self._waves).view(complex)
        sums = sums.reshape(len(window), self._n_blocks, len(self.usable), -1)
        return sums.transpose(2, 1, 3, 0)[:, ::-1] * self._phases


def power(values: Array) -> Array:
    return values.real**2 + values.imag**2


def _distance(frequencies: Array, others: Sequence[float] | Array) -> Array:
    return np.abs(frequencies[..., np.newaxis] - np.asarray(others)).min(axis=-1)

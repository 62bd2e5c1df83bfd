"""From each channel's signs to a few values that depend on neither place nor montage."""

import numpy as np

from bci_server.core.signal import Array

DEAD = -1e4
"""Stands for a channel without signal, and sorts below all others."""


class LiveChannels:
    """Statistics over the channels that are live in each window."""

    def __init__(self, live: Array) -> None:
        self._live, self.count = live, live.sum(axis=1, keepdims=True)
        count, total = self.count[:, 0], live.shape[1]
        # One bad electrode spoils two pairs, so the third highest is the one to trust.
        ranks = np.hstack([count // 5, count // 2, np.maximum(count // 2, count - 3), count - 1])
        self._ranks = np.minimum(ranks + total - count, total - 1)
        self._windows = np.arange(len(live))[:, np.newaxis]

    def _ordered(self, x: Array) -> Array:
        return np.sort(np.where(self._live, x, DEAD), axis=1)

    def ranks(self, x: Array) -> Array:
        """A low value, the median, the third highest and the highest."""
        return self._ordered(x)[self._windows, self._ranks]

    def median(self, x: Array) -> Array:
        return self._ordered(x)[self._windows, self._ranks[:, 1:2]]

    def upper_mean(self, x: Array) -> Array:
        upper = (np.arange(x.shape[1]) >= self._ranks[:, 1:2]).astype(np.float32)[:, np.newaxis]
        return upper @ self._ordered(x) / upper.sum(axis=2, keepdims=True)

    def without_worst(self, x: Array, blame: Array, member: Array) -> Array:
        """The highest, but for the pairs of the one electrode that most lowers the highest `blame`.

        `member` marks each electrode's pairs. On a small cap one electrode is in many of them.
        """
        others = self._live[:, np.newaxis, :, 0] & ~member
        highest = np.where(others, blame[:, np.newaxis], DEAD).max(axis=2)
        worst = np.where(others.any(axis=2), highest, -DEAD).argmin(axis=1)
        kept = others[self._windows[:, 0], worst]
        pooled = np.where(kept[..., np.newaxis], x, DEAD).max(axis=1, keepdims=True)
        return pooled * (pooled > DEAD)

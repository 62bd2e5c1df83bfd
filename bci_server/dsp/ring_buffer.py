"""The newest samples of a stream, in memory that is allocated once."""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from bci_server.core.signal import Array


class RingBuffer:
    """Each sample is stored twice, a capacity apart, so any recent stretch is a plain view."""

    def __init__(self, n_channels: int, capacity: int) -> None:
        self._store = np.zeros((n_channels, 2 * capacity))
        self.capacity = capacity
        self.written = 0

    def append(self, samples: Array) -> None:
        start, count = self.written % self.capacity, samples.shape[1]
        if start + count <= self.capacity:
            self._store[:, start : start + count] = samples
            self._store[:, self.capacity + start : self.capacity + start + count] = samples
            self.written += count
            return
        kept = samples[:, -self.capacity :]
        self.written += samples.shape[1]
        start = (self.written - kept.shape[1]) % self.capacity
        head, tail = kept[:, : self.capacity - start], kept[:, self.capacity - start :]
        self._store[:, start : start + kept.shape[1]] = kept
        self._store[:, self.capacity + start : self.capacity + start + head.shape[1]] = head
        self._store[:, : tail.shape[1]] = tail

    def stretch(self, start: int, end: int) -> Array:
        """A view of the samples from `start` up to `end`, counted from the first ever written."""
        if not max(0, self.written - self.capacity) <= start <= end <= self.written:
            raise IndexError(f"samples {start} to {end} are not in the buffer")
        offset = start % self.capacity
        return self._store[:, offset : offset + end - start]

    def windows(self, ends: range, length: int) -> Array:
        """A view, (n_windows, n_channels, length), that holds until the next append."""
        stretch = self.stretch(ends[0] - length, ends[-1])
        if len(ends) == 1:
            return stretch[np.newaxis]
        row, sample = stretch.strides
        shape = (len(ends), len(stretch), length)
        return as_strided(stretch, shape, (ends.step * sample, row, sample), writeable=False)

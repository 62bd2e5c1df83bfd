"""What the detector's steps remember of a stream's last windows."""

from dataclasses import dataclass, field

import numpy as np

from bci_server.core.signal import Array
from bci_server.methods.step import Remark


@dataclass
class Recent:
    """The last values of each running mean and delay."""

    remembers: bool = True
    """If not, each window is the first of a stream."""
    last: dict[str, Array] = field(default_factory=dict)
    remarks: list[Remark] = field(default_factory=list)

    def back(self, name: str, x: Array, count: int = 1) -> Array:
        """For each window, the one that came `count` before it, or zeros."""
        if not self.remembers:
            return np.zeros_like(x)
        if name not in self.last:
            self.last[name] = np.zeros((count, *x.shape[1:]), x.dtype)
        joined = np.concatenate([self.last[name], x])
        self.last[name] = joined[-count:]
        return joined[:-count]

    def least(self, name: str, x: Array, count: int) -> Array:
        """For each window, the least of it and the `count - 1` before it."""
        earlier = [self.back(f"{name} {lag}", x, lag) for lag in range(1, count)]
        return np.minimum.reduce([x, *earlier])

    def mean(self, name: str, x: Array, newest: Array) -> Array:
        """`newest` is each window's share in the running mean; 1 begins afresh."""
        means, older = x * newest, 1 - newest
        if not self.remembers or not len(x):
            return means
        last = self.last[name] if name in self.last else np.zeros_like(x[0])
        for mean, share in zip(means, older, strict=True):
            mean += share * last
            last = mean
        self.last[name] = last.copy()
        return means

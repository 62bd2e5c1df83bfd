"""What the detector's steps remember of a stream's last windows."""

from collections.abc import Sequence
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


class RecentOfStreams(Recent):
    """For a batch that holds one window of each stream, in place of one stream's windows."""

    def __init__(self, streams: Sequence[Recent]) -> None:
        super().__init__()
        self._streams = streams

    def _stacked(self, name: str, zeros: Array) -> Array:
        return np.array([stream.last.get(name, zeros) for stream in self._streams])

    def back(self, name: str, x: Array, count: int = 1) -> Array:
        earlier = self._stacked(name, np.zeros((count, *x.shape[1:]), x.dtype))
        self.last[name] = np.concatenate([earlier[:, 1:], x[:, np.newaxis]], axis=1)
        return earlier[:, 0]

    def mean(self, name: str, x: Array, newest: Array) -> Array:
        means = x * newest
        means += (1 - newest) * self._stacked(name, np.zeros_like(x[0]))
        self.last[name] = means.copy()
        return means

    def apart(self) -> list[Recent]:
        """Each stream's memory after the batch."""
        return [
            Recent(
                last=stream.last | {name: each[index] for name, each in self.last.items()},
                remarks=self.remarks[index : index + 1],
            )
            for index, stream in enumerate(self._streams)
        ]

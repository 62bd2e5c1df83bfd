"""A recording's bipolar traces at any place, though its reader only goes from start to end."""

import math
import tempfile
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from bci_server.core.errors import BciError
from bci_server.core.signal import Array
from bci_server.decoding.bipolar import bipolar_montage
from bci_server.recordings.label_files.marks import Span
from bci_server.recordings.recording import Recording

LEAST_RATE = 200
"""Faster signal is averaged down to between this and twice this."""
LARGEST = float(np.finfo(np.float16).max)


class _Block(NamedTuple):
    first: int
    length: int
    offsets: Array
    """Taken off each trace, so that 16 bits hold the rest finely enough."""
    place: int


class Traces:
    """Reads only as far as it is asked to, and keeps what it has read in a temporary file."""

    def __init__(self, recording: Recording, only: Sequence[Span] | None = None) -> None:
        """With `only`, it keeps just these stretches."""
        self._montage = bipolar_montage(recording.info.channels)
        self._stride = max(1, int(recording.info.rate // LEAST_RATE))
        self.channels, self.rate = self._montage.channels, recording.info.rate / self._stride
        self._only, self._unread = only, self._reduced(recording)
        self._blocks: list[_Block] = []
        self._reached: float = 0
        self._file = tempfile.TemporaryFile(prefix="bci-scan-")  # noqa: SIM115

    def close(self) -> None:
        self._file.close()

    def between(self, start: float, end: float) -> Array:
        """(n_channels, n_points) in microvolts, with NaN where there is no signal."""
        first, last = round(start * self.rate), round(end * self.rate)
        try:
            self._read_until(last)
        except OSError as error:
            raise BciError(
                f"The traces cannot be kept in {tempfile.gettempdir()} ({error.strerror}); "
                "make room there, or set TMPDIR."
            ) from error
        traces = np.full((len(self.channels), last - first), np.nan, np.float32)
        at = max(0, bisect_right(self._blocks, first, key=lambda block: block.first) - 1)
        for block in self._blocks[at:]:
            low, high = max(first, block.first), min(last, block.first + block.length)
            if block.first >= last:
                break
            if low < high:
                self._file.seek(block.place)
                stored = self._file.read(2 * len(traces) * block.length)
                points = np.frombuffer(stored, np.float16).reshape(len(traces), -1)
                part = points[:, low - block.first : high - block.first]
                traces[:, low - first : high - first] = part + block.offsets
        return traces

    def _read_until(self, last: int) -> None:
        while self._reached < last:
            if (item := next(self._unread, None)) is None:
                self._reached = math.inf
                return
            first, samples = item
            self._reached = first + samples.shape[1] // self._stride
            start, end = first / self.rate, self._reached / self.rate
            if self._only is None or any(a < end and start < b for a, b in self._only):
                self._keep(first, samples)

    def _keep(self, first: int, samples: Array) -> None:
        with np.errstate(all="ignore"):
            # Sparse, or one electrode's NaN would spread to every trace.
            traces = csr_array(self._montage.matrix) @ samples[self._montage.rows]
            if self._stride > 1:
                traces = traces.reshape(len(traces), -1, self._stride).mean(axis=2)
            offsets = np.nan_to_num(np.fmax.reduce(traces[:, :64], axis=1, keepdims=True))
            points = (traces - offsets).clip(-LARGEST, LARGEST).astype(np.float16)
        place = self._file.seek(0, 2)
        self._file.write(points.tobytes())
        self._file.flush()
        self._blocks.append(_Block(first, points.shape[1], offsets, place))

    def _reduced(self, recording: Recording) -> Iterator[tuple[int, Array]]:
        """Samples in whole strides, each with the number of its first stride."""
        position, left_over = 0, None
        for chunk in recording.chunks(32.0):
            samples, first = chunk.samples, position + chunk.missing
            position = first + len(chunk)
            if left_over is not None and left_over.size and not chunk.missing:
                samples, first = np.hstack([left_over, samples]), first - left_over.shape[1]
            skipped = -first % self._stride
            samples = samples[:, skipped:]
            whole = samples.shape[1] - samples.shape[1] % self._stride
            left_over = samples[:, whole:]
            if whole:
                yield (first + skipped) // self._stride, samples[:, :whole]

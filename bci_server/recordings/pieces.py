"""What readers share: stretches of samples at known places become chunks and gaps."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from bci_server.core.errors import BciError
from bci_server.core.overrides import Overrides
from bci_server.core.signal import Annotation, Array, Chunk, SignalInfo
from bci_server.recordings.formats.lost_samples import flagged, is_flag
from bci_server.recordings.recording import Recording

Piece = tuple[int, Array]
"""The place of a first sample, gaps counted, and the samples from there on."""

MAX_GAP_SECONDS = 7 * 24 * 3600


class PieceRecording(Recording):
    n_samples: int
    """Gaps included."""

    def describe(
        self,
        labels: Sequence[str],
        rate: float,
        n_samples: int,
        annotations: Iterable[Annotation],
        overrides: Overrides,
    ) -> None:
        """Take what the file declares. Under --rate, annotations stay on their samples."""
        self.info = SignalInfo(
            overrides.rename(labels), float(rate if overrides.rate is None else overrides.rate)
        )
        if n_samples <= 0:
            raise no_signal(self.path)
        self.file_channels = tuple(labels)
        stretch = rate / self.info.rate
        self.n_samples = int(n_samples)
        self.duration = self.n_samples / self.info.rate
        self.annotations = tuple(
            sorted(
                Annotation(float(a.onset * stretch), float(a.duration * stretch), a.label)
                for a in annotations
            )
        )

    @abstractmethod
    def pieces(self) -> Iterator[Piece]:
        """In order, and not overlapping."""

    def chunks(self, seconds: float = 8.0) -> Iterator[Chunk]:
        size = max(1, int(min(seconds, self.duration + 1) * self.info.rate + 1e-6))
        position = 0
        flags = [(row, label) for row, label in enumerate(self.file_channels) if is_flag(label)]
        for start, samples in self.pieces():
            for row, label in flags:
                samples = np.where(flagged(label, samples[row]), np.nan, samples)
            for first in range(0, samples.shape[1], size):
                chunk = Chunk(samples[:, first : first + size].copy(), start + first - position)
                position += chunk.missing + len(chunk)
                yield chunk
        if position < self.n_samples:
            yield Chunk(np.empty((len(self.info.channels), 0)), self.n_samples - position)


class Gaps:
    """Where stored samples lie in time."""

    def __init__(self, path: Path, rate: float, before: Array, lengths: Array) -> None:
        """`lengths[i]` samples are lost in front of stored sample `before[i]`."""
        if not np.all(lengths <= MAX_GAP_SECONDS * rate) or lengths.sum() > 2**53:
            raise BciError(f"The clock in {path} jumps by more than a week; mend or split it.")
        self._before = before.astype(np.int64)
        self._lost = np.concatenate([[0], np.cumsum(lengths.astype(np.int64))])
        self.total = int(self._lost[-1])

    @classmethod
    def between_samples(cls, path: Path, rate: float, lost: Array) -> "Gaps":
        """From a count of lost samples for each step from one stored sample to the next."""
        steps = np.flatnonzero(lost)
        return cls(path, rate, steps + 1, lost[steps])

    def position(self, stored: Array | int) -> Array:
        return stored + self._lost[np.searchsorted(self._before, stored, side="right")]

    def place(self, blocks: Iterable[Array]) -> Iterator[Piece]:
        stored = 0
        for block in blocks:
            low, high = np.searchsorted(self._before, [stored + 1, stored + block.shape[1]])
            for part in np.split(block, self._before[low:high] - stored, axis=1):
                yield int(self.position(stored)), part
                stored += part.shape[1]


def no_signal(path: Path) -> BciError:
    return BciError(f"{path} holds no signal; give the file that has the samples.")


class LoadedRecording(PieceRecording):
    """For formats that must be parsed whole."""

    def __init__(self, path: Path, samples: Array, gaps: Gaps, notes: Iterable[str]) -> None:
        self.path = path
        self.notes = tuple(notes)
        self._samples = samples
        self._gaps = gaps

    def pieces(self) -> Iterator[Piece]:
        return self._gaps.place([self._samples])


def scaled(values: Array, gain: Array | float, offset: Array | float = 0.0) -> Array:
    """Stored values as microvolts, with NaN for any that is not finite."""
    with np.errstate(all="ignore"):
        samples = values.astype(float) * gain + offset
    samples[np.isinf(samples)] = np.nan
    return samples

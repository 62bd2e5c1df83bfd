"""From a source's chunks to conditioned windows: the first half of the one causal path."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bci_server.core.channels import canonical
from bci_server.core.limits import MAX_WINDOW_VALUES
from bci_server.core.signal import Array, Chunk, SignalInfo
from bci_server.decoding.montage import Montage
from bci_server.decoding.recipe import Recipe
from bci_server.dsp.filters import CausalFilter
from bci_server.dsp.gate import SignalGate
from bci_server.dsp.holes import Break, HoleBridge, Piece
from bci_server.dsp.quality import NOT_EEG, Fault
from bci_server.dsp.resampler import Resampler
from bci_server.dsp.ring_buffer import RingBuffer

MOST_SECONDS_A_BATCH = 32.0
MOST_HOPS_A_BATCH = 64


@dataclass(frozen=True)
class Hops:
    """Consecutive hops. There are no windows while the first is still filling."""

    times: list[float]
    faults: list[dict[str, Fault]]
    windows: Array | None
    """(n_hops, n_channels, n_samples): a view that holds until the stream is read further."""

    @property
    def clean(self) -> Array:
        return np.array([not faults for faults in self.faults])

    @property
    def eeg(self) -> Array:
        """False only where there is no EEG at all. Artifacts and bad electrodes leave it true."""
        return np.array([NOT_EEG.isdisjoint(faults.values()) for faults in self.faults])


@dataclass(frozen=True)
class Gap:
    """Too much signal was lost to go on; windows start afresh."""

    t: float


class WindowStream:
    """Bridges holes, mixes channels, resamples, filters and cuts windows, however chunks fall."""

    def __init__(
        self,
        recipe: Recipe,
        rate: float,
        source: SignalInfo,
        montage: Montage,
        start: float = 0.0,
    ) -> None:
        recipe.check_rate(source.rate)
        self._source_rate, self._start = source.rate, start
        self._rows = np.array(montage.rows)
        unmixed = np.array_equal(montage.matrix, np.eye(len(montage.rows)))
        self._matrix = None if unmixed else montage.matrix
        self._length, self._hop = recipe.window.in_samples(rate)
        self._bridge = HoleBridge(len(montage.rows), source.rate, recipe.signal.bridge)
        self._resample = Resampler(source.rate, rate)
        self._filter = CausalFilter(rate, recipe.signal.band, recipe.signal.notch)
        fitting = MAX_WINDOW_VALUES // (len(montage.matrix) * max(self._length, self._hop))
        hops = min(MOST_HOPS_A_BATCH, max(1, fitting))
        batch = min(MOST_SECONDS_A_BATCH, hops * self._hop / rate)
        self._most_pushed = math.ceil(batch * source.rate)
        electrodes = SignalInfo(
            tuple(canonical(source.channels[row]) for row in montage.rows), source.rate
        )
        self._gate = SignalGate(
            electrodes, self._length / rate, self._hop / rate, self._most_pushed
        )
        slack = math.ceil((self._most_pushed + 2) / self._resample.step) + self._hop
        self._shape = (len(montage.matrix), self._length + slack)
        self._restart()

    def _restart(self) -> None:
        for stage in (self._resample, self._filter, self._gate):
            stage.restart()
        self._ring = RingBuffer(*self._shape)
        self._waiting: list[Array] = []
        self._origin: int | None = None
        self._received = 0
        self._next_end = self._length % self._hop or self._hop

    @property
    def samples_to_next_hop(self) -> int:
        return self._in_source_samples(self._next_end) - self._received

    def push(self, chunk: Chunk) -> Iterator[Hops | Gap]:
        for first in range(0, max(1, len(chunk)), self._most_pushed):
            samples = chunk.samples[self._rows, first : first + self._most_pushed]
            for piece in self._bridge(
                samples.astype(float, copy=False), 0 if first else chunk.missing
            ):
                if isinstance(piece, Break):
                    self._restart()
                    yield Gap(self._seconds(piece.position))
                else:
                    yield from self._take(piece)

    def _take(self, piece: Piece) -> Iterator[Hops]:
        if self._origin is None:
            self._origin = piece.start
        self._gate.append(piece)
        self._waiting.append(piece.samples)
        self._received += piece.samples.shape[1]
        # Conditioning waits for a hop: one call costs the same for one sample as for twenty.
        if self.samples_to_next_hop > 0:
            return
        samples = np.concatenate(self._waiting, axis=1)
        self._waiting.clear()
        if self._matrix is not None:
            samples = self._matrix @ samples
        self._ring.append(self._filter(self._resample(samples)))

        step = self._resample.step
        stop = self._received * step.denominator // step.numerator + 1
        filling = range(self._next_end, min(stop, self._length), self._hop)
        full = range(max(self._next_end, self._length), stop, self._hop)
        self._next_end += (len(filling) + len(full)) * self._hop
        for ends in filter(None, (filling, full)):
            yield Hops(
                [self._seconds(self._origin + e * step.numerator / step.denominator) for e in ends],
                self._gate.faults_at([self._in_source_samples(end) for end in ends]),
                self._ring.windows(ends, self._length) if ends is full else None,
            )

    def _in_source_samples(self, count: int) -> int:
        step = self._resample.step
        return -(-count * step.numerator // step.denominator)

    def _seconds(self, position: float) -> float:
        return round(self._start + position / self._source_rate, 6)

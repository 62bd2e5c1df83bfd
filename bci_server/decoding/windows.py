"""From a source's chunks to conditioned windows: the first half of the one causal path."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from bci_server.core.channels import canonical
from bci_server.core.classes import SWITCH
from bci_server.core.limits import MAX_WINDOW_VALUES
from bci_server.core.signal import Array, Chunk, SignalInfo
from bci_server.decoding.interpolation import ChannelInterpolator
from bci_server.decoding.montage import Montage
from bci_server.decoding.recipe import Recipe
from bci_server.dsp.filters import CausalFilter
from bci_server.dsp.holes import Break, HoleBridge, Piece, join_pieces
from bci_server.dsp.mains import MainsRemover
from bci_server.dsp.resampler import Resampler
from bci_server.dsp.ring_buffer import RingBuffer
from bci_server.gate.gate import Finding, SignalGate
from bci_server.gate.quality import NOT_EEG, Fault, describe_mains, named_faults

MOST_SECONDS_A_BATCH = 32.0
MOST_HOPS_A_BATCH = 64
EEG_SEEN_AFTER = 10.0
"""Seconds in a row."""


@dataclass(frozen=True)
class Hops:
    """Consecutive hops. There are no windows while the first is still filling."""

    times: list[float]
    faults: list[dict[str, Fault]]
    windows: Array | None
    """(n_hops, n_channels, n_samples): a view that holds until the stream is read further."""
    eeg: Array
    """False only where there is no EEG at all. Artifacts and bad electrodes leave it true."""
    changed: bool = False
    """The signal is no longer what a model adapted to before these hops."""
    spared: dict[str, Fault] = field(default_factory=dict)
    """The dead electrodes that neighbours stand in for."""
    warning: str = ""
    """What is amiss with the signal and stops nothing, as of the last of these hops."""

    @property
    def clean(self) -> Array:
        return np.array([not faults for faults in self.faults])


@dataclass(frozen=True)
class Gap:
    """Too much signal was lost to go on; windows start afresh."""

    t: float


class WindowStream:
    """Bridges holes, removes mains, mixes channels, resamples, filters and cuts windows.

    The result does not depend on how the samples were cut into chunks.
    """

    def __init__(
        self,
        recipe: Recipe,
        rate: float,
        source: SignalInfo,
        montage: Montage,
        start: float = 0.0,
        interpolator: ChannelInterpolator | None = None,
        serving: bool = False,
    ) -> None:
        """`interpolator` is given for a model that moves someone.

        Unless `serving`, signal is refused as no EEG only once there has been some, so that a
        recipe can be tried on made-up noise.
        """
        recipe.check_rate(source.rate)
        self._source_rate, self._start = source.rate, start
        self._montage, self._rows = montage, np.array(montage.rows)
        unmixed = np.array_equal(montage.matrix, np.eye(len(montage.rows)))
        self._matrix = None if unmixed else montage.matrix
        self._length, self._hop = recipe.window.in_samples(rate)
        self._bridge = HoleBridge(len(montage.rows), source.rate, recipe.signal.bridge)
        # A recipe without a band may test narrow lines, and a notch beside one would mislead it.
        self._mains = MainsRemover(source.rate, notch_in_band=recipe.signal.band is not None)
        self._resample = Resampler(source.rate, rate)
        self._down, self._up = self._resample.step.as_integer_ratio()
        self._filter = CausalFilter(rate, recipe.signal.band, recipe.signal.notch)
        fitting = MAX_WINDOW_VALUES // (len(montage.matrix) * max(self._length, self._hop))
        hops = min(MOST_HOPS_A_BATCH, max(1, fitting))
        batch = min(MOST_SECONDS_A_BATCH, hops * self._hop / rate)
        self._most_pushed = math.ceil(batch * source.rate)
        self._electrodes = tuple(canonical(source.channels[row]) for row in montage.judged.rows)
        self._gate = SignalGate(
            SignalInfo(self._electrodes, source.rate),
            self._length / rate,
            self._hop / rate,
            self._most_pushed,
            interpolator.allows if interpolator else None,
            # A firm blink tenses muscles, and a switch has its own test of noise.
            muscle_is_fault=SWITCH not in (recipe.trials.classes or ()),
        )
        self._interpolator, self._dead = interpolator, np.zeros(len(self._electrodes), dtype=bool)
        self._spared: dict[str, Fault] = {}
        self._eeg_awaited = 0 if serving else math.ceil(EEG_SEEN_AFTER * rate / self._hop)
        self._eeg_run = 0
        self._blocks_offsets = recipe.signal.band is not None
        slack = (
            math.ceil((self._most_pushed + self._mains.block + 2) / self._resample.step) + self._hop
        )
        self._shape = (len(montage.matrix), self._length + slack)
        self._restart()

    def _restart(self) -> None:
        for stage in (self._mains, self._resample, self._filter, self._gate):
            stage.restart()
        self._ring = RingBuffer(*self._shape)
        self._waiting: list[Piece] = []
        self._origin: int | None = None
        self._received = 0
        self._offset: Array | None = None
        self._next_end = self._length % self._hop or self._hop

    def interrupt(self) -> None:
        """The next samples do not continue the last, as after a reconnection.

        Like a gap, this forgets `Memory.WINDOWS` and keeps `Memory.GATE_HISTORY`.
        """
        self._bridge.interrupt()
        self._restart()

    @property
    def samples_to_next_hop(self) -> int:
        # Mains is measured on a first block before any of it is passed on.
        return max(self._in_source_samples(self._next_end), self._mains.block) - self._received

    def push(self, chunk: Chunk) -> Iterator[Hops | Gap]:
        for first in range(0, max(1, len(chunk)), self._most_pushed):
            samples = chunk.samples[:, first : first + self._most_pushed].take(self._rows, axis=0)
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
        self._waiting.append(piece)
        self._received += piece.samples.shape[1]
        # Conditioning waits for a hop: one call costs the same for one sample as for twenty.
        if self.samples_to_next_hop > 0:
            self._gate.catch_up()
            return
        piece = self._mains(join_pieces(self._waiting))
        self._waiting.clear()
        self._gate.append(piece.first_rows(len(self._electrodes)))
        samples = piece.samples
        stop = self._received * self._up // self._down + 1
        ends = range(self._next_end, stop, self._hop)
        self._next_end += len(ends) * self._hop
        in_source = [self._in_source_samples(end) for end in ends]
        findings = self._gate.findings_at(in_source)
        if (learned := self._mains.learned_at) is not None and learned <= in_source[-1]:
            # A model would take long to forget the aliases that it has adapted to.
            index, self._mains.learned_at = bisect_left(in_source, learned), None
            findings[index] = findings[index]._replace(changed=True)
        mains = [self._mains.removed_before(end) for end in in_source]

        # Hops go out together for as long as nothing changes.
        edges = [
            index
            for index, finding in enumerate(findings)
            if not index
            or finding.changed
            or finding.dead is not None
            or mains[index] != mains[index - 1]
            or ends[index] == self._length
        ]
        first, mixed = self._received - samples.shape[1], 0
        for start, end in pairwise([*edges, len(ends)]):
            changed = findings[start].changed
            if (dead := findings[start].dead) is not None:
                switch = in_source[start] - first
                self._condition(samples[:, mixed:switch])
                changed |= self._do_without(dead, samples[:, switch - 1 : switch])
                mixed = switch
            until = samples.shape[1] if end == len(ends) else in_source[end - 1] - first
            self._condition(samples[:, mixed:until])
            mixed = until
            warning = describe_mains(hertz) if (hertz := mains[start]) else ""
            yield self._hops(self._origin, ends[start:end], findings[start:end], changed, warning)

    def _condition(self, samples: Array) -> None:
        if samples.shape[1]:
            self._ring.append(self._filter(self._resample(self._mix(samples))))

    def _mix(self, samples: Array) -> Array:
        mixed = samples if self._matrix is None else self._matrix @ samples
        return mixed if self._offset is None else mixed + self._offset

    def _do_without(self, faults: Array, last: Array) -> bool:
        """From the sample after `last`. True if the model will notice."""
        assert self._interpolator
        before, dead = self._mix(last), faults > 0
        without = self._interpolator.matrix_without(dead)
        self._matrix = self._montage.matrix.copy()
        self._matrix[: len(without), : len(dead)] = without
        if self._blocks_offsets:
            # Electrodes sit on different offsets, and a step would ring in the filter.
            self._offset = before - self._matrix @ last
        switched, self._dead = dead != self._dead, dead
        self._spared = named_faults(self._electrodes, faults)
        return not self._interpolator.is_slight(switched)

    def _hops(
        self, origin: int, ends: range, findings: list[Finding], changed: bool, warning: str
    ) -> Hops:
        return Hops(
            [self._seconds(origin + end * self._down / self._up) for end in ends],
            [self._faults(finding) for finding in findings],
            self._ring.windows(ends, self._length) if ends[0] >= self._length else None,
            np.array([finding.eeg for finding in findings]),
            changed,
            self._spared,
            warning,
        )

    def _faults(self, finding: Finding) -> dict[str, Fault]:
        if not self._eeg_awaited:
            return finding.faults
        self._eeg_run = self._eeg_run + 1 if finding.eeg else 0
        if self._eeg_run == self._eeg_awaited:
            self._eeg_awaited = 0
        return {name: fault for name, fault in finding.faults.items() if fault not in NOT_EEG}

    def _in_source_samples(self, count: int) -> int:
        return -(-count * self._down // self._up)

    def _seconds(self, position: float) -> float:
        return round(self._start + position / self._source_rate, 6)

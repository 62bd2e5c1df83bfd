"""Simulated faults, laid over any signal."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from bci_server.core.channels import canonical, is_eeg
from bci_server.core.signal import Array, Chunk, SignalInfo
from bci_server.sources.simulator.person import spread

FaultKind = Literal["dropout", "loose-electrode", "jaw-clench", "seizure"]

# Microvolts.
LOOSE_SWAY, LOOSE_HUM, CLENCH, DISCHARGE = 1500.0, 900.0, 160.0, 380.0
DISCHARGE_RISE = 1.5
DISCHARGE_FOCI = (("T7", 0.0), ("F3", 0.9), ("P3", 1.9), ("T8", 2.8), ("F4", 3.9), ("P4", 5.0))


@dataclass(frozen=True)
class SimulatedFault:
    kind: FaultKind
    onset: float
    duration: float
    channel: str = "C3"
    """The electrode that comes loose."""


class FaultLayer:
    """Takes a signal's chunks in order. Faults can be added while it plays."""

    def __init__(self, info: SignalInfo, faults: Sequence[SimulatedFault] = ()) -> None:
        self.faults = list(faults)
        self._info = info
        self._position = 0
        self._rng = np.random.default_rng(0)
        temples = sum(np.abs(spread(info.channels, site, 0.5)) for site in ("T7", "T8"))
        self._muscle = (np.array(list(map(is_eeg, info.channels))) * (0.5 + temples))[:, np.newaxis]
        self._foci = np.column_stack([spread(info.channels, s, 0.3) for s, _ in DISCHARGE_FOCI])

    @property
    def now(self) -> float:
        return self._position / self._info.rate

    def __call__(self, chunk: Chunk) -> Iterator[Chunk]:
        first, rate = self._position + chunk.missing, self._info.rate
        self._position = first + len(chunk)
        spans = [
            (fault, round(fault.onset * rate), round((fault.onset + fault.duration) * rate))
            for fault in self.faults
        ]
        inside = {at for _, *span in spans for at in span if first < at < self._position}
        for start, end in pairwise([first, *sorted(inside), self._position]):
            active = [fault for fault, onset, offset in spans if onset <= start < offset]
            missing = chunk.missing if start == first else 0
            samples = chunk.samples[:, start - first : end - first]
            if any(fault.kind == "dropout" for fault in active):
                yield Chunk(samples[:, :0], missing + end - start)
                continue
            for fault in active:
                samples = samples + self._artifact(
                    fault, np.arange(start, end) / rate - fault.onset
                )
            yield Chunk(samples, missing)

    def _artifact(self, fault: SimulatedFault, times: Array) -> Array:
        if fault.kind == "jaw-clench":
            noise = self._rng.standard_normal((len(times), len(self._muscle))).T
            return CLENCH * self._muscle * noise
        if fault.kind == "loose-electrode":
            loose = [
                canonical(fault.channel) in canonical(c).split("-") for c in self._info.channels
            ]
            sway, hum = (np.sin(2 * np.pi * hertz * times) for hertz in (0.7, 50))
            return np.outer(loose, LOOSE_SWAY * sway + LOOSE_HUM * hum)
        # A spike and wave that slows from 6 Hz to 3 Hz, a little apart in phase at each focus.
        cycles = 3 * times + 30 * (1 - np.exp(-times / 10))
        phase = 2 * np.pi * cycles + np.array([[lag] for _, lag in DISCHARGE_FOCI])
        wave = 0.6 * np.sin(phase) + np.exp(8 * (np.cos(phase) - 1))
        return DISCHARGE * np.minimum(1, times / DISCHARGE_RISE) * (self._foci @ wave)

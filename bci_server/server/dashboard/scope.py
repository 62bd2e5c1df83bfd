"""What the page shows of a signal: thinned traces, and what is wrong with each electrode."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from bci_server.core.channels import OFF, canonical, is_eeg, is_off
from bci_server.core.connectors import misleading_connectors
from bci_server.core.electrodes import head_position
from bci_server.core.signal import Array, Chunk, SignalInfo
from bci_server.dsp.holes import LARGEST_VALUE, Break, HoleBridge
from bci_server.dsp.mains import MainsRemover
from bci_server.gate.gate import SignalGate
from bci_server.gate.quality import Fault, describe_faults, fault_name

POINTS_A_SECOND = 250
"""At least, where the signal has them: the page's notch must find mains where it is."""
MOST_TRACES = 256
MOST_SECONDS = 1.0
"""Of any one chunk or gap. A fast replay brings more than anyone can watch."""
FAULT_STANDS = 1.5
"""Seconds, so that a brief fault can be read."""
JUDGED_EVERY = 0.1


class Scope:
    """Needs no model. Takes the chunks of one connection in order."""

    def __init__(self, info: SignalInfo) -> None:
        self._info = info
        self._most = math.ceil(MOST_SECONDS * info.rate)
        self._stride = max(1, int(info.rate // POINTS_A_SECOND))
        self._left_over: Array = np.empty((min(len(info.channels), MOST_TRACES), 0))
        every_row = list(range(len(info.channels)))
        self._judged = [row for row in every_row if is_eeg(info.channels[row])] or every_row
        # The gate reports by name, and a stream's names need not differ, so it gets row numbers.
        numbered = SignalInfo(tuple(map(str, self._judged)), info.rate)
        self._gate = SignalGate(numbered, FAULT_STANDS, JUDGED_EVERY, self._most)
        self._bridge = HoleBridge(len(self._judged), info.rate)
        self._mains = MainsRemover(info.rate)
        self._in_gate = 0

    def layout(self) -> dict[str, Any]:
        judged = set(self._judged)
        connectors = misleading_connectors(self._info.channels)
        sites = [canonical(name.removesuffix(OFF)) for name in self._info.channels]
        return {
            "rate": self._info.rate,
            "points_a_second": self._info.rate / self._stride,
            "traced": len(self._left_over),
            "channels": [
                {
                    "name": name,
                    "site": sites[row],
                    "position": None if name in connectors else head_position(sites[row]),
                    "off": is_off(name),
                    "judged": row in judged,
                }
                for row, name in enumerate(self._info.channels)
            ],
        }

    def look(self, chunks: Sequence[Chunk]) -> dict[str, Any]:
        cut = [self._cut(chunk) for chunk in chunks]
        faults = {int(row): fault for row, fault in self._judge(cut).items()}
        return {
            "traces": self._thin(cut),
            "faults": [{"row": row, "fault": fault_name(fault)} for row, fault in faults.items()],
            "advice": describe_faults({self._info.channels[row]: faults[row] for row in faults}),
        }

    def _cut(self, chunk: Chunk) -> Chunk:
        missing = chunk.missing + max(0, len(chunk) - self._most)
        return Chunk(chunk.samples[:, -self._most :].astype(float), min(missing, self._most))

    def _judge(self, chunks: Sequence[Chunk]) -> dict[str, Fault]:
        for chunk in chunks:
            for piece in self._bridge(chunk.samples[self._judged], chunk.missing):
                if isinstance(piece, Break):
                    self._mains.restart()
                    self._gate.restart()
                    self._in_gate = 0
                else:
                    self._gate.append(self._mains(piece))
                    self._in_gate += piece.samples.shape[1]
        if not self._in_gate:
            return dict.fromkeys(map(str, self._judged), Fault.LOST)
        return self._gate.faults_at([self._in_gate])[0]

    def _thin(self, chunks: Sequence[Chunk]) -> list[list[int | None]]:
        """Whole microvolts, each the mean of `_stride` samples; None where any was lost."""
        rows = len(self._left_over)
        samples = np.hstack([self._left_over, *(chunk.lost_as_nan()[:rows] for chunk in chunks)])
        samples[~(np.abs(samples) < LARGEST_VALUE)] = np.nan
        count = samples.shape[1] // self._stride
        samples, self._left_over = np.hsplit(samples, [count * self._stride])
        means = samples.reshape(rows, count, self._stride).mean(axis=2)
        points = np.nan_to_num(means).round().astype(np.int64).astype(object)
        points[np.isnan(means)] = None
        return points.tolist()

"""Simulated caps and signal for the benchmarks."""

from collections.abc import Iterator
from pathlib import Path

import edfio

from bci_server.core.signal import Array, SignalInfo
from bci_server.sources.simulator.person import SimulatedPerson

_ROWS = """Fp1 Fpz Fp2 AF7 AF3 AFz AF4 AF8 F7 F5 F3 F1 Fz F2 F4 F6 F8 FT7 FC5 FC3 FC1 FCz FC2 FC4
FC6 FT8 T9 T7 C5 C3 C1 Cz C2 C4 C6 T8 T10 TP7 CP5 CP3 CP1 CPz CP2 CP4 CP6 TP8 P7 P5 P3 P1 Pz P2 P4
P6 P8 PO7 PO3 POz PO4 PO8 O1 Oz O2 Iz"""
_CLINICAL = "Fp1 Fp2 F7 F3 Fz F4 F8 FT9 FT10 T7 C3 Cz C4 T8 TP9 TP10 P7 P3 Pz P4 P8 O1 O2"
_BED = "Fp1 Fp2 F7 F3 F4 F8 T7 C3 Cz C4 T8 P7 P3 P4 P8 O1 O2"

CAP_17 = SignalInfo(tuple(_BED.split()), 250.0)
CAP_64 = SignalInfo(tuple(_ROWS.split()), 160.0)
CAP_23 = SignalInfo(tuple(_CLINICAL.split()), 256.0)
CAP_128 = SignalInfo((*CAP_64.channels, *(f"E{number}" for number in range(64))), 2048.0)

Rows = Iterator[tuple[str, str]]
"""What was measured, and the figure."""


def at_rest(info: SignalInfo, seconds: float) -> Array:
    return SimulatedPerson(5, info).samples(round(seconds * info.rate))


def edf_at_rest(path: Path, info: SignalInfo, seconds: float) -> Path:
    signals = [
        edfio.EdfSignal(row, info.rate, label=label, physical_dimension="uV")
        for row, label in zip(at_rest(info, seconds), info.channels, strict=True)
    ]
    edfio.Edf(signals).write(path)
    return path

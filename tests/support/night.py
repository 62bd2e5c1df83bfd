"""A short simulated recording with all that a scan must tell: two seizures and a dead cap."""

from datetime import date, time
from functools import cache
from pathlib import Path

import edfio
import numpy as np

from bci_server.core.signal import SignalInfo
from bci_server.sources.scenario import Scenario
from bci_server.sources.simulator.faults import SimulatedFault
from bci_server.sources.simulator.session import SimulatedSession

SITES = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"
INFO = SignalInfo(tuple(SITES.split()), 128)
SECONDS, SEIZURES, FLAT = 420, ((60, 90), (200, 230)), (340, 380)


def simulated(*faults, seconds=SECONDS):
    return Scenario(Path("simulated.toml"), SimulatedSession([], 3, seconds, INFO), list(faults))


@cache
def _samples():
    night = simulated(*(SimulatedFault("seizure", a, b - a) for a, b in SEIZURES))
    samples = np.hstack([chunk.samples for chunk in night.chunks(60.0)])
    samples[:, FLAT[0] * 128 : FLAT[1] * 128] = 0
    return samples


def write_night(path, *annotations):
    """It begins at 23:58:00 on 9 March 2021, so that its second seizure is on the next day."""
    signals = [
        edfio.EdfSignal(row, INFO.rate, label=label, physical_dimension="uV")
        for row, label in zip(_samples(), INFO.channels, strict=True)
    ]
    edfio.Edf(
        signals,
        recording=edfio.Recording(startdate=date(2021, 3, 9)),
        starttime=time(23, 58),
        annotations=[edfio.EdfAnnotation(*one) for one in annotations],
    ).write(path)
    return path

"""Simulated movements of the eyes, as a cap and as a Muse show them."""

import numpy as np
from scipy.signal import lfilter

from bci_server.core.signal import SignalInfo
from bci_server.sources.simulator.person import SimulatedPerson

RATE = 256.0
CAP = SignalInfo(("Fp1", "Fp2", "C3", "C4"), RATE)
MUSE = SignalInfo(("TP9", "AF7", "AF8", "TP10"), RATE)


def lids(seconds, *closings, size=300.0):
    """A plateau for each (start, length)."""
    times = np.arange(round(seconds * RATE)) / RATE

    def moved(start):
        return np.sin(np.pi / 2 * np.clip((times - start) / 0.15, 0, 1)) ** 2

    return size * sum((moved(at) - moved(at + length) for at, length in closings), 0 * times)


def without_slow_signal(samples):
    kept = np.exp(-1 / (0.1 * RATE))
    return lfilter([1, -1], [1, -kept], samples)


def worn(info, eyes):
    """Simulated EEG, with these eye movements and no others."""
    still = SignalInfo(("P3", "C3", "C4", "P4"), RATE)
    samples = SimulatedPerson(1, still).samples(len(eyes)) / 2
    if info is MUSE:
        return samples + np.outer([-1, 0.2, 0.2, -1], without_slow_signal(eyes))
    return samples + np.outer([1, 1, 0.1, 0.1], eyes)

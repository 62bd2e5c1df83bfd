"""When the detector could miss a seizure in signal that the gate finds good."""

import math

import numpy as np

from bci_server.core.signal import Array
from bci_server.methods.seizure.pairs import NARROW, SIZES
from bci_server.methods.seizure.pooling import LiveChannels
from bci_server.methods.seizure.recent import Recent
from bci_server.methods.seizure.sizes import NEWEST
from bci_server.methods.seizure.spectra import FLOOR, HERTZ
from bci_server.methods.step import Remark

NEWEST_SHARE, PROVEN = np.float32(0.1), 0.6
"""A window's share in the running means, and the weight that they need: nine windows'."""
BELOW_MUSCLE = int(np.searchsorted(HERTZ, 15))
UNREPEATED_BELOW = 0.075
"""Times the root of the number of pairs, since few repeat more by chance."""
CHANGE_BELOW = 0.38
"""In log power over two windows. Alpha repeats in place too, but it waxes and wanes."""
FAINT = 12.0
"""The log power, at the recipe's rate and window, of a sine of about 5 µV."""
LOUD = 70.0
"""Microvolts RMS, of the median pair's baseline."""

SEEING = Remark()
TOO_FEW = Remark(
    "Too few electrodes carry usable signal to see a seizure; check their contact.", blind=True
)
TOO_LOUD = Remark(
    "The signal has been so large for so long that it could hide a seizure; check the electrodes "
    "and their cables.",
    blind=True,
)
STEADY = Remark(
    "A steady rhythm covers the EEG and could hide a seizure; look at the patient, then stop any "
    "vibration and fasten the cables.",
    blind=True,
)


def blindness(
    values: Array, change: Array, spectra: Array, over: LiveChannels, enough: Array, recent: Recent
) -> list[Remark]:
    """One remark a window. Where no pair is live the gate has more to say, so it is left to."""
    power, _, unrepeated = spectra[..., :BELOW_MUSCLE]
    count, usual = over.count[:, 0], (values[..., SIZES] - change[..., SIZES])[..., NEWEST, None]
    earlier = recent.back("blind power", power, 2) + np.float32(FLOOR)
    highest = over.ranks(values[..., NARROW][..., :BELOW_MUSCLE])[:, 2]
    signs = (
        unrepeated / power,
        np.abs(np.log(power / earlier)).clip(max=1),
        highest > FAINT,
        (count > 0) & ~enough[:, 0],
        over.median(usual)[:, 0] > 2 * math.log(LOUD),
        np.ones_like(count),
    )
    # A window counts once there is one to compare it with. The last mean is how many have.
    counts = (count > 0) & (earlier[:, :1] > 1e-3)
    now = np.concatenate(signs, axis=1, dtype=np.float32) * counts
    means = recent.mean("blind", now, np.full((len(now), 1), NEWEST_SHARE))
    proven, means = means[:, -1:] > PROVEN, means[:, :-1] / np.maximum(means[:, -1:], PROVEN)
    share, jump, large = means[:, :-2].reshape(len(means), 3, -1).swapaxes(0, 1)
    steady = (share < UNREPEATED_BELOW * np.sqrt(count)) & (jump < CHANGE_BELOW)
    causes = np.column_stack([(steady & (large > 0.5)).any(axis=1), means[:, -2:] > 0.7])
    return [
        STEADY if rhythm else TOO_FEW if few else TOO_LOUD if loud else SEEING
        for rhythm, few, loud in (causes & proven).tolist()
    ]

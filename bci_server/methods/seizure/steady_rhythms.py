"""Rhythms that do not change. A seizure's frequency and spread do; those of a movement do not."""

import numpy as np

from bci_server.core.signal import Array
from bci_server.methods.seizure.pairs import NARROW, UNREPEATED
from bci_server.methods.seizure.pooling import LiveChannels
from bci_server.methods.seizure.recent import Recent
from bci_server.methods.seizure.spectra import FLOOR, HERTZ

N_STEADINESS = 3 * 12 + 1
BELOW_MUSCLE = int(np.searchsorted(HERTZ, 23))
LOG_HERTZ = np.log(HERTZ, dtype=np.float32)
NEAR = (
    np.exp(-(((LOG_HERTZ - LOG_HERTZ[:, np.newaxis]) / 0.3) ** 2) / 2) * np.gradient(HERTZ)
).astype(np.float32)
"""For each narrow band, the weight of the others in the frequency of a peak there."""
GROUPS = np.searchsorted(HERTZ, (1, 2.8, 5.8, 10.5, 23))
SMALLEST_SHARE = 0.003


def summed_spectra(values: Array, change: Array) -> Array:
    """Over the live pairs: each narrow band's power, its baseline, and the unrepeated power."""
    power = np.exp(values[..., NARROW]) * values.any(axis=2, keepdims=True)
    parts = (power, power * np.exp(-change[..., NARROW]), power * values[..., UNREPEATED])
    return np.stack(parts).sum(axis=2) + np.float32(FLOOR)


def steadiness(spectra: Array, over: LiveChannels, recent: Recent) -> Array:
    """How what has risen above the baseline compares with the windows before."""
    power, usual, unrepeated = spectra
    rise, share = np.log(power / usual), unrepeated / power
    windows = np.arange(len(power))[:, np.newaxis]
    # A harmonic can rise further than its rhythm, where the background is weaker.
    strength = 2 * rise + np.log(power) + LOG_HERTZ
    peak = strength[:, :BELOW_MUSCLE].argmax(axis=1, keepdims=True)
    earlier = recent.back("power", power, 2) + np.float32(FLOOR)
    lately = recent.back("lately", recent.mean("mean power", power, _each(power, 0.2)), 2)
    near = np.stack([power, earlier, lately + np.float32(FLOOR)]) * NEAR[peak[:, 0]]
    hertz = (near * LOG_HERTZ).sum(axis=2) / near.sum(axis=2)
    risen = np.maximum(rise - 1, 0.01) ** 2
    risen /= risen.sum(axis=1, keepdims=True)
    novel = np.add.reduceat(np.log(unrepeated / usual + 0.1), GROUPS, axis=1)[:, :-1]
    parts = (
        np.log(share[windows, peak] + SMALLEST_SHARE),
        np.log(np.vecdot(risen, share)[:, np.newaxis] + SMALLEST_SHARE),
        np.log(np.abs(hertz[1:] - hertz[0]).T + 0.005),
        np.log(np.vecdot(risen, np.abs(np.log(power / earlier)).clip(max=3))[:, np.newaxis] + 0.05),
        rise[windows, peak].clip(0, 6),
        np.log(np.vecdot(risen, risen))[:, np.newaxis],
        (novel / np.diff(GROUPS)).clip(-1, 4),
        np.log(unrepeated / usual)[windows, peak].clip(-1, 5),
    )
    now = np.concatenate(parts, axis=1, dtype=np.float32)
    means = [recent.mean(f"steadiness {new}", now, _each(now, new)) for new in (0.5, 0.2)]
    count = np.log(over.count[:, 0].clip(1, 16))
    return np.concatenate([now, *means, count], axis=1, dtype=np.float32)


def _each(x: Array, share: float) -> Array:
    return np.full((len(x), 1), share, dtype=np.float32)

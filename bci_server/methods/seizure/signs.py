from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import ClassVar

import numpy as np

from bci_server.core.errors import BciError
from bci_server.core.signal import Array
from bci_server.methods.batchable import Batchable
from bci_server.methods.features.batches import flattened
from bci_server.methods.seizure.blindness import blindness
from bci_server.methods.seizure.pairs import NARROW, RHYTHM, UNREPEATED
from bci_server.methods.seizure.pooling import LiveChannels
from bci_server.methods.seizure.recent import Recent, RecentOfStreams
from bci_server.methods.seizure.sizes import N_POOLED_SIZES, pooled_sizes
from bci_server.methods.seizure.spectra import HERTZ, N_BANDS, N_VALUES
from bci_server.methods.seizure.steady_rhythms import N_STEADINESS, steadiness, summed_spectra
from bci_server.methods.step import Remark, Shape, Step, parameter


def _between(low: float, high: float) -> slice:
    return slice(*np.searchsorted(HERTZ, (low, high)).tolist())


EDGES = (1, 2.8, 4.8, 7.5, 10.5, 14, 20, 30, 40)
"""Of the broad bands, in Hz."""
DELTA, THETA, BRAIN, MUSCLE = 0, slice(1, 3), slice(0, 6), slice(6, 8)
"""Among the broad bands."""
SLOW, FAST, BELOW_MUSCLE = _between(2, 7.5), _between(7.5, 15), _between(1, 17)
"""Among the narrow bands: two kinds of discharge, and all that is mostly the brain's."""
LOG_HERTZ, LOG_WIDTHS = np.log([HERTZ, np.gradient(HERTZ)], dtype=np.float32)[:, BELOW_MUSCLE]
N_SIGNS, N_RANKS = 49, 4
N_POOLED = (N_RANKS + 1) * N_SIGNS
SPECTRAL = np.r_[NARROW, RHYTHM]
"""What 'seizure-pairs' has in common with 'seizure-spectra'."""
FEWEST_PAIRS = 2


@dataclass(eq=False)
class SeizureSigns(Step, Batchable):
    """How rhythm and spectral shape depart from the baseline, net of gain, pooled over channels."""

    smoothing: float = parameter(0.4, "A new window's share in a channel's spectrum", gt=0, le=1)
    trend: float = parameter(0.15, "Its share in the slow mean of the pooled signs", gt=0, le=1)

    sizes: bool = parameter(
        False, "After 'seizure-pairs': add the rise in size, steadiness, and the blind watch"
    )

    takes: ClassVar[Shape] = "features"
    learns: ClassVar[bool] = False
    has_memory: ClassVar[bool] = True
    any_montage: ClassVar[bool] = True

    def start(self) -> Recent:
        return Recent()

    def transform(self, x: Array) -> Array:
        """Each window as if it were the first of a stream."""
        return self._pooled(x, Recent(), alone=True)

    def follow(self, x: Array, memory: Recent, clean: Array) -> Array:
        return self._pooled(x, memory, alone=False)

    def follow_streams(self, x: Array, memories: Sequence[Recent]) -> tuple[Array, list[Recent]]:
        recent = RecentOfStreams(memories)
        return self._pooled(x, recent, alone=False), recent.apart()

    def remarks(self, memory: Recent) -> Sequence[Remark]:
        return memory.remarks

    def _pooled(self, x: Array, recent: Recent, alone: bool) -> Array:
        names = self.input_signal.channels
        compared, kept = (RHYTHM.stop, UNREPEATED.stop) if self.sizes else (N_VALUES, N_VALUES)
        if x.shape[1] != len(names) * (compared + kept):
            first, how = "seizure-spectra", ""
            if self.sizes:
                first, how = "seizure-pairs", f", with compared = {compared}"
            raise BciError(
                f"The step 'seizure-signs' lacks its input; put '{first}' before it, and "
                f"then 'baseline' without keep{how}."
            )
        if not len(x):
            recent.remarks = []
            return np.empty(
                (0, N_POOLED + self.sizes * (N_POOLED_SIZES + N_STEADINESS)), dtype=np.float32
            )
        x = x.reshape(len(x), len(names), -1).astype(np.float32)
        change, values = x[..., :compared], x[..., compared:]
        live: Array = np.any(values, axis=2, keepdims=True)
        # Where nothing has changed at all the baseline has begun afresh, and so do the means.
        goes_on = change.any(axis=(1, 2), keepdims=True) & (not alone)
        newest = np.where(goes_on & recent.back("live", live), np.float32(self.smoothing), 1)
        channels = LiveChannels(live)
        enough = channels.count >= min(FEWEST_PAIRS if self.sizes else 3, len(names))
        own = SPECTRAL if self.sizes else slice(None)
        signs = _signs(values[..., own], change[..., own], channels, recent, newest)
        pooled = channels.ranks(signs) * enough
        trend = recent.mean("trend", pooled[:, 2:3], np.where(goes_on, np.float32(self.trend), 1))
        parts = [pooled, trend]
        if self.sizes:
            history = Recent(remembers=False) if alone else recent
            spectra = summed_spectra(values, change)
            parts += [
                pooled_sizes(values, change, names, channels, history, newest) * enough,
                steadiness(spectra, channels, history),
            ]
            recent.remarks = blindness(values, change, spectra, channels, enough, history)
        return np.concatenate([flattened(part) for part in parts], axis=1)


def _signs(
    values: Array, change: Array, over: LiveChannels, recent: Recent, newest: Array
) -> Array:
    """Shaped (n_windows, n_channels, N_SIGNS)."""
    to_broad, to_narrow = _bands()
    level, now = values - change, recent.mean("values", values, newest)
    rise = now - level
    broad, broad_rise = now @ to_broad, rise @ to_broad
    power, mean_rise = _mean(broad[..., BRAIN]), _mean(rise[..., BELOW_MUSCLE])
    # A gain lifts every band of every channel alike. A fall is left in, for muscle that relaxes
    # would otherwise make all else seem to rise.
    median = over.median(np.concatenate([broad_rise, power], axis=2))
    gain = np.maximum(median[..., :-1].min(axis=2, keepdims=True), 0)
    peak_rise, theta_rise = _peaks(rise), _mean(broad_rise[..., THETA])
    shape, usual_shape = _shape(np.stack([now, level]))

    narrow = np.concatenate([now @ to_narrow, rise @ to_narrow], axis=2)
    by_kind = (len(values), -1, 2, N_BANDS)
    own_peaks, shared_peaks = (
        _peaks(x.reshape(by_kind)).reshape(len(x), -1, 4) for x in (narrow, over.upper_mean(narrow))
    )
    # Two windows back, because neighbours share half their samples.
    new_peaks = change @ to_narrow
    earlier_peaks = recent.back("peaks", new_peaks, 2)
    jump = np.abs(values - recent.back("now", now))[..., BELOW_MUSCLE]
    lasting = np.concatenate(
        [_mean(jump), _mean((new_peaks * earlier_peaks)[..., BELOW_MUSCLE])], 2
    )
    parts = (
        broad_rise - gain,
        mean_rise - gain,
        peak_rise - gain,
        peak_rise - mean_rise,
        np.sqrt(_mean((rise[..., BELOW_MUSCLE] - mean_rise) ** 2)),
        theta_rise - broad_rise[..., DELTA, np.newaxis],
        theta_rise - np.maximum(_mean(broad_rise[..., MUSCLE]), 0),
        shape,
        shape - usual_shape,
        broad - power,
        now[..., N_BANDS:],
        rise[..., N_BANDS:],
        power - median[..., -1:],
        own_peaks,
        np.broadcast_to(shared_peaks, own_peaks.shape),
        recent.mean("lasting", lasting * (newest < 1), newest),
    )
    return np.concatenate(parts, axis=2)


def _mean(x: Array) -> Array:
    return np.add.reduce(x, axis=-1, keepdims=True) / x.shape[-1]


def _peaks(x: Array) -> Array:
    """The highest of the slow bands, and of the fast ones."""
    return np.maximum.reduceat(x[..., : FAST.stop], [SLOW.start, FAST.start], axis=-1)


def _shape(spectra: Array) -> Array:
    """The two peaks, the order and the mean log frequency, once the 1/f slope is taken out."""
    level = spectra[..., BELOW_MUSCLE] + LOG_HERTZ
    level -= _mean(level)
    shares = np.exp(level + LOG_WIDTHS)
    total = shares.sum(axis=-1, keepdims=True)
    shares /= total
    order = np.vecdot(shares, level)[..., np.newaxis] - np.log(total)
    return np.concatenate([_peaks(level), order, np.vecdot(shares, LOG_HERTZ)[..., None]], axis=-1)


@cache
def _bands() -> tuple[Array, Array]:
    """From a channel's values to its broad bands, and to how each narrow band stands out.

    The latter is measured from a line through its neighbours, so a slope counts for nothing.
    """
    broad, narrow = np.zeros((N_VALUES, len(EDGES) - 1)), np.eye(N_VALUES, N_BANDS)
    for index, (low, high) in enumerate(pairwise(EDGES)):
        broad[_between(low, high), index] = 1
    for index, hertz in enumerate(HERTZ):
        nearness = np.exp(-(((HERTZ - hertz) / (1 + hertz / 5)) ** 2) / 2) * np.gradient(HERTZ)
        line = np.stack([np.ones(N_BANDS), np.log(HERTZ / hertz)])
        narrow[:N_BANDS, index] -= np.linalg.solve(line * nearness @ line.T, line * nearness)[0]
    return (broad / broad.sum(axis=0)).astype(np.float32), narrow.astype(np.float32)

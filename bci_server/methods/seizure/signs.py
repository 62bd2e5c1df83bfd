from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise
from typing import ClassVar

import numpy as np

from bci_server.core.errors import BciError
from bci_server.core.signal import Array
from bci_server.methods.features.batches import flattened
from bci_server.methods.seizure.spectra import HERTZ, N_BANDS, N_VALUES
from bci_server.methods.step import Shape, Step, parameter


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
DEAD = -1e4
"""Stands for a channel without signal, and sorts below all others."""


@dataclass
class Recent:
    """The last values of each running mean and delay."""

    last: dict[str, Array] = field(default_factory=dict)

    def before(self, name: str, x: Array) -> Array:
        """Each window's forerunner."""
        joined = np.concatenate([self.last.get(name, np.zeros_like(x[:1])), x])
        self.last[name] = joined[-1:]
        return joined[:-1]

    def mean(self, name: str, x: Array, newest: Array) -> Array:
        """`newest` is each window's share in the running mean; 1 begins afresh."""
        means, older = x * newest, 1 - newest
        last = self.last.get(name, np.zeros_like(x[0]))
        for mean, share in zip(means, older, strict=True):
            mean += share * last
            last = mean
        self.last[name] = last.copy()
        return means


@dataclass(eq=False)
class SeizureSigns(Step):
    """How rhythm and spectral shape depart from the baseline, net of gain, pooled over channels."""

    smoothing: float = parameter(0.4, "A new window's share in a channel's spectrum", gt=0, le=1)
    trend: float = parameter(0.15, "Its share in the slow mean of the pooled signs", gt=0, le=1)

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

    def _pooled(self, x: Array, recent: Recent, alone: bool) -> Array:
        n_channels = len(self.input_signal.channels)
        if x.shape[1] != n_channels * 2 * N_VALUES:
            raise BciError(
                "The step 'seizure-signs' lacks its input; put 'seizure-spectra' before it, and "
                "then 'baseline' without keep."
            )
        if not len(x):
            return np.empty((0, (N_RANKS + 1) * N_SIGNS), dtype=np.float32)
        x = x.reshape(len(x), n_channels, 2 * N_VALUES).astype(np.float32)
        change, values = x[..., :N_VALUES], x[..., N_VALUES:]
        live: Array = np.any(values, axis=2, keepdims=True)
        # Where nothing has changed at all the baseline has begun afresh, and so do the means.
        goes_on = change.any(axis=(1, 2), keepdims=True) & (not alone)
        newest = np.where(goes_on & recent.before("live", live), np.float32(self.smoothing), 1)
        channels = _Channels(live)
        signs = _signs(values, change, channels, recent, newest)
        pooled = channels.ranks(signs) * (channels.count >= min(3, n_channels))
        newest = np.where(goes_on, np.float32(self.trend), 1)
        trend = recent.mean("trend", pooled[:, 2:3], newest)
        return flattened(np.concatenate([pooled, trend], axis=1))


class _Channels:
    """Statistics over the channels that are live in each window."""

    def __init__(self, live: Array) -> None:
        self._live, self.count = live, live.sum(axis=1, keepdims=True)
        count, total = self.count[:, 0], live.shape[1]
        # One bad electrode spoils two pairs, so the third highest is the one to trust.
        ranks = np.hstack([count // 5, count // 2, np.maximum(count // 2, count - 3), count - 1])
        self._ranks = np.minimum(ranks + total - count, total - 1)
        self._windows = np.arange(len(live))[:, np.newaxis]

    def _ordered(self, x: Array) -> Array:
        return np.sort(np.where(self._live, x, DEAD), axis=1)

    def ranks(self, x: Array) -> Array:
        """A low value, the median, the third highest and the highest."""
        return self._ordered(x)[self._windows, self._ranks]

    def median(self, x: Array) -> Array:
        return self._ordered(x)[self._windows, self._ranks[:, 1:2]]

    def upper_mean(self, x: Array) -> Array:
        upper = (np.arange(x.shape[1]) >= self._ranks[:, 1:2]).astype(np.float32)[:, np.newaxis]
        return upper @ self._ordered(x) / upper.sum(axis=2, keepdims=True)


def _signs(values: Array, change: Array, over: _Channels, recent: Recent, newest: Array) -> Array:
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
    earlier_peaks = recent.before("two back", recent.before("one back", new_peaks))
    jump = np.abs(values - recent.before("now", now))[..., BELOW_MUSCLE]
    steadiness = np.concatenate(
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
        recent.mean("steadiness", steadiness * (newest < 1), newest),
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

"""Whether signal is EEG: a broad, falling spectrum, from several sources that spread over a scalp.

A sign that some real EEG lacks, as on a headband of four dry electrodes, is asked only of a stream
that has shown it before.
"""

import math
from collections.abc import Sequence

import numpy as np

from bci_server.core.electrodes import head_position
from bci_server.core.signal import Array
from bci_server.gate.quality import Fault, middle
from bci_server.gate.window_spectra import (
    ABOVE_EYES,
    BAND_SIZES,
    HERTZ,
    MANY,
    WindowSpectra,
    correlations,
)

MOST_CHANNELS = 32
"""A window has too few samples to tell more apart."""
ONE_SIGNAL_ABOVE = 0.985
"""The share of all channels' variance that one source explains."""
CLIFF = 10.0
"""From the second or third eigenvalue to the next. A brain has no last source."""
TONE_ABOVE = 18.0
"""Decibels from the median of a spectrum, less its slope, to its mean. Strong alpha reaches 9."""
WHITE_BELOW, SURELY_NOT_WHITE = 11.0, 25.0
"""Chi-squared of the bands' levels, with four degrees of freedom."""
BIN_VARIANCE = 36.0
"""Of one frequency's decibels in noise, allowing for the taper."""
WHITE_FOR, LEVEL_WITHIN = 6, 1.5
"""Windows, and decibels. Muscle can level the spectrum of real EEG, but not so evenly."""
LATELY, USUAL_AFTER, USUAL_OVER = 5, 4, 120
"""Windows."""
BANDS_OVER, USUAL_WITHIN = 20, 5.0
"""Windows, and decibels: the memory of the usual spectrum, and what is near to it."""
MARGIN = 0.2
"""What a sign needs above its bar to end a refusal."""

_TREND = np.linalg.qr(np.vander(np.log(HERTZ[ABOVE_EYES:]), 2)).Q.astype(np.float32)


class _Sign:
    """A measure that is near 0 in noise, and its usual value in this stream's EEG.

    The bar is well under the usual value, and never higher than noise needs. A weak sign says
    little in one window, so its mean of late has a bar too.
    """

    def __init__(self, slack: float) -> None:
        self._slack = slack
        self._usual, self._lately, self._count = 0.0, 0.0, 0
        self._latest: float | None = None

    def is_missing(
        self, value: float, in_noise: float, doubted: bool, floor: float = -math.inf
    ) -> bool:
        """`in_noise` is about the most that a window at noise gives."""
        self._latest = value
        self._lately += (value - self._lately) / min(self._count + 1, LATELY)
        if self._count < USUAL_AFTER:
            return value < floor + MARGIN * doubted
        bar = max(floor, min(self._usual / 2 - self._slack, in_noise))
        faded = self._usual > in_noise and self._lately < min(0.25 * self._usual, 0.6 * in_noise)
        return faded or value < bar + MARGIN * doubted

    def learn(self) -> None:
        if self._latest is not None:
            self._count += 1
            self._usual += (self._latest - self._usual) / min(self._count, USUAL_OVER)
        self._latest = None


class Recogniser:
    def __init__(self, channels: Sequence[str]) -> None:
        places = [None if "-" in name else head_position(name) for name in channels]
        self._places = np.array([place or (np.nan, np.nan) for place in places])
        self._mixture, self._few_mixture = _Sign(slack=0.3), _Sign(slack=math.inf)
        self._sharing = _Sign(slack=0.55)
        self._smoothness, self._closeness = _Sign(slack=0.3), _Sign(slack=0.25)
        self.white_for, self._lasting = 0, np.zeros(len(BAND_SIZES))
        self._bands, self._usual_bands = np.zeros((2, len(BAND_SIZES)))
        self._learned = self._times_uneven = 0
        self._layout: _Layout | None = None

    def __call__(self, spectra: WindowSpectra, rows: Array, doubted: bool) -> Fault:
        """What the window at these rows looks like, if not like EEG. Doubt raises the bars."""
        if _peakiness(spectra.spectra[:, ABOVE_EYES:]) > TONE_ABOVE:
            return Fault.TONE
        covariance = spectra.covariances[0] + spectra.covariances[1]
        if len(rows) > MOST_CHANNELS:
            some = np.arange(MOST_CHANNELS) * len(rows) // MOST_CHANNELS
            covariance, rows = covariance[some][:, some], rows[some]
        correlation, count = correlations(covariance), len(rows)
        values = np.maximum(np.linalg.eigvalsh(correlation)[::-1], 1e-6)
        if count > 1 and values[0] > ONE_SIGNAL_ABOVE * count:
            return Fault.ONE_SIGNAL
        if count >= MANY and np.any(values[1:3] > CLIFF * values[2:4]):
            return Fault.SCATTERED
        unmixed = self._is_unmixed(values, doubted)
        white = self._is_white(spectra.levels, values, doubted)
        if self._is_scattered(correlation, rows, doubted) and not (unmixed or white):
            return Fault.SCATTERED
        return Fault.STATIC if unmixed or white else Fault.NONE

    def learn(self) -> None:
        """The latest window was this stream's EEG."""
        mixing = (self._mixture, self._few_mixture, self._sharing)
        for sign in (*mixing, self._smoothness, self._closeness):
            sign.learn()
        self._learned += 1
        self._usual_bands += (self._bands - self._usual_bands) / min(self._learned, BANDS_OVER)

    def _is_unmixed(self, values: Array, doubted: bool) -> bool:
        count = len(values)
        if count == 1:
            return False
        # The first source is passed over, since a noisy reference makes one too.
        mixture = math.log(values[1] / values[3 * count // 4]) - 0.325 * math.sqrt(count) + 0.37
        if count >= MANY:
            return self._mixture.is_missing(mixture, 0.17 * math.sqrt(count), doubted, floor=0.15)
        unshared = self._sharing.is_missing(_sharing(values), 0.55, doubted)
        return (count > 2 and self._few_mixture.is_missing(mixture, 0.8, doubted)) or unshared

    def _is_white(self, levels: Array, values: Array, doubted: bool) -> bool:
        bands = levels.sum(axis=0) / len(levels)
        independent = len(values) ** 2 / (values @ values)
        uneven = BAND_SIZES @ (bands - BAND_SIZES @ bands / len(HERTZ)) ** 2
        white = independent * uneven / BIN_VARIANCE < WHITE_BELOW
        self._times_uneven += independent * uneven / BIN_VARIANCE > SURELY_NOT_WHITE
        self.white_for = self.white_for + 1 if white else 0
        self._lasting = self._lasting + (bands - self._lasting) / max(1, min(self.white_for, 16))
        self._bands, unshared = bands, _sharing(values) < 0.3 + MARGIN * doubted
        # A headband's spectrum falls so little that two seconds of it often seem level.
        if 1 < len(values) < MANY and unshared and not self._is_as_usual(bands):
            return bool(white)
        return self.white_for >= WHITE_FOR and bool(np.ptp(self._lasting) < LEVEL_WITHIN)

    def _is_as_usual(self, bands: Array) -> bool:
        """Whether this stream has been EEG for sure, and at this level above the blinks."""
        near = np.abs(bands - self._usual_bands)[2:].max() < USUAL_WITHIN
        return bool(near and self._times_uneven >= 2)

    def _is_scattered(self, correlation: Array, rows: Array, doubted: bool) -> bool:
        """On a scalp, the nearer two electrodes are the more they have in common."""
        if self._layout is None or not np.array_equal(self._layout.rows, rows):
            self._layout = _Layout(rows, self._places[rows])
        layout = self._layout
        if len(layout.placed) < MANY:
            return False
        pairs = correlation[layout.pairs]
        pairs -= pairs.sum() / len(pairs)
        smoothness = pairs @ layout.nearness / (math.sqrt(pairs @ pairs) + 1e-12)
        closeness = correlation[layout.placed, layout.nearest].sum() / len(layout.placed)
        rough = self._smoothness.is_missing(smoothness, 0.5, doubted)
        return self._closeness.is_missing(closeness + smoothness, 0.5, doubted) or rough


class _Layout:
    """Of the channels that have a place on the head: every pair, and each one's neighbour."""

    def __init__(self, rows: Array, places: Array) -> None:
        distances = np.linalg.norm(places[:, np.newaxis] - places, axis=2)
        apart = distances > 0
        self.rows, self.pairs = rows, np.triu(apart)
        self.placed = np.flatnonzero(apart.any(axis=1))
        self.nearest = np.where(apart, distances, np.inf)[self.placed].argmin(axis=1)
        nearness = distances[self.pairs].sum() / max(1, self.pairs.sum()) - distances[self.pairs]
        self.nearness = nearness / (np.linalg.norm(nearness) + 1e-12)


def _sharing(values: Array) -> float:
    return math.log(values[0] / values[-1]) - 0.125 * (len(values) - 1)


def _peakiness(spectra: Array) -> float:
    level = spectra - spectra @ _TREND @ _TREND.T
    mean = 10 * np.log10((np.exp(level * (math.log(10) / 10))).sum(axis=1) / level.shape[1])
    return float(middle((mean - middle(level))[np.newaxis])[0])

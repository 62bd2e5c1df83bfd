"""Lasting changes at the cap, which a decoder would take for intent.

Imagery, closed eyes and muscle each change some frequencies. The cap changes all of them alike,
and beyond anything that the last minute has shown.
"""

from collections import deque
from itertools import islice

import numpy as np

from bci_server.core.signal import Array
from bci_server.gate.quality import Fault, middle
from bci_server.gate.window_spectra import WindowSpectra, correlations

# In windows, which come twice a second.
PAST, FEWEST, REFRESH_EVERY = 120, 12, 6
OVERLAPPING = 4
QUICK, SLOW = 3, 8

BANDS = 4
NEVER = np.inf
# Decibels beyond the usual range: a quick rise, a quick fall, a slow rise and a slow fall.
# Artifacts are rises too, so those must last.
BARS = {
    "all": (NEVER, 2.7, 2.2, 2.0),
    "own": (NEVER, 3.4, 2.2, 2.2),
    "apart": (NEVER, 10.0, 3.0, 8.0),
}
LASTING_SHIFT = 3.6
"""Decibels from the usual level of all channels, in the median of every recent window."""
CALM_RANGE = 3.5
MOST_UNEVEN = 6.0
"""Decibels between the bands' shifts, beyond which it is no change of gain."""


class CapChangeDetector:
    """Each window becomes a table with a column for each band and one for their mean.

    Its rows are the level of all channels, each channel's own level beside that, and how far
    each is from the channel that is most like it.
    """

    def __init__(self, n_channels: int) -> None:
        self._count = n_channels
        kinds = ["all", *["own"] * n_channels, *["apart"] * n_channels]
        self._bars = np.array([BARS[kind] for kind in kinds]).T
        self._is_level = np.array(kinds) != "apart"
        self._recent: deque[Array] = deque()
        self._past = np.empty((len(kinds), BANDS + 1, PAST), dtype=np.float32)
        self._range: Array | None = None
        self._seen = 0

    def __call__(self, spectra: WindowSpectra) -> tuple[Fault, Array] | None:
        """The kind of change that has just become certain, and which channels show it."""
        self._recent.appendleft(self._table(spectra))
        if len(self._recent) > SLOW + OVERLAPPING:
            self._remember(self._recent.pop())
        if self._range is None:
            return None
        low, usual, high = self._range[..., -1]
        newest = self._recent[0][:, -1]
        if abs(newest[0] - usual[0]) > LASTING_SHIFT and self._has_shifted(self._range[:, 0]):
            return Fault.GAIN, np.ones(self._count, dtype=bool)
        if not np.any((newest - high > self._bars[2]) | (low - newest > self._bars[3])):
            return None
        recent = np.array(list(islice(self._recent, SLOW)))
        beyond = np.concatenate([self._beyond(recent[:QUICK]), self._beyond(recent)]) > self._bars
        return self._name(beyond[0] | beyond[2], beyond[1] | beyond[3]) if beyond.any() else None

    def _table(self, spectra: WindowSpectra) -> Array:
        table, levels = np.empty(self._past.shape[:2], np.float32), spectra.levels[:, -BANDS:]
        table[0, :-1] = middle(levels.T)
        table[1 : 1 + self._count, :-1] = levels - table[0, :-1]
        likest = (correlations(spectra.covariances) - 2 * np.eye(self._count)).max(axis=2)
        table[1 + self._count :, :-1] = 10 * np.log10(np.maximum(1 - likest, 1e-3)).repeat(2, 0).T
        table[:, -1] = table[:, :-1].sum(axis=1) / BANDS
        return table

    def _remember(self, table: Array) -> None:
        self._past[..., self._seen % PAST] = table
        self._seen += 1
        if self._seen >= FEWEST and self._seen % REFRESH_EVERY == 0:
            ordered = np.sort(self._past[..., : self._seen])
            ranks = [int(share * ordered.shape[2]) for share in (0.15, 0.5, 0.8)]
            self._range = ordered[..., ranks].transpose(2, 0, 1)

    def _has_shifted(self, known: Array) -> bool:
        """Slower than the bars, but not put off by a restless person's artifacts."""
        (low, usual, high), recent = known, np.sort([table[0] for table in self._recent], axis=0)
        shifts = (recent[len(recent) // 2] - usual)[:-1]
        needed = LASTING_SHIFT + 0.3 * np.ptp(shifts) + _restlessness(low[-1], high[-1])
        risen = shifts.min() > needed and recent[2, -1] - high[-1] > LASTING_SHIFT / 2
        fallen = -shifts.max() > needed and low[-1] - recent[-3, -1] > LASTING_SHIFT / 2
        return bool((risen or fallen) and np.ptp(shifts) <= MOST_UNEVEN)

    def _beyond(self, recent: Array) -> Array:
        """How far each row has stayed above its range, and below it, in every band."""
        assert self._range is not None
        low, usual, high = self._range
        means, shifts = recent[..., -1], (recent.mean(axis=0) - usual)[:, :-1]
        rise = np.minimum(means.min(axis=0) - high[:, -1], shifts.min(axis=1) - 1)
        fall = np.minimum(low[:, -1] - means.max(axis=0), -shifts.max(axis=1) - 1)
        uneven = np.ptp(shifts, axis=1)
        doubt = np.where(uneven > MOST_UNEVEN, NEVER, 0.3 * uneven + 0.5 * np.ptp(means, axis=0))
        doubt += _restlessness(low[:, -1], high[:, -1])
        return np.array([rise, fall]) - np.where(self._is_level, doubt, 0)

    def _name(self, risen: Array, fallen: Array) -> tuple[Fault, Array]:
        own, apart = slice(1, 1 + self._count), slice(1 + self._count, None)
        if fallen[apart].any():
            return Fault.BRIDGED, fallen[apart]
        if risen[0] or fallen[0]:
            return Fault.GAIN, np.ones(self._count, dtype=bool)
        if (resized := risen[own] | fallen[own]).any():
            return Fault.GAIN, resized
        return Fault.CONTACT, risen[apart]


def _restlessness(low: Array, high: Array) -> Array:
    """A level that has ranged widely must go further to prove anything."""
    return np.maximum(0, high - low - CALM_RANGE) / 2

"""How far the signal has grown above its baseline, and whether it has stayed there."""

import math

import numpy as np

from bci_server.core.signal import Array
from bci_server.methods.seizure.pairs import RHYTHM, SIZES, pairs_by_electrode
from bci_server.methods.seizure.pooling import LiveChannels
from bci_server.methods.seizure.recent import Recent

LOW_BANDS, DISCHARGES, WITHOUT_SOURCE, NEWEST = slice(0, 5), slice(1, 4), slice(9, 11), 12
"""Among SIZES: up to 20 Hz, 3 to 13 Hz, that without the strongest source, and the newest half."""
LASTS = 4
"""Windows. Most movements are over sooner."""
HUGE = 2 * math.log(120.0)
"""The log power of 120 µV RMS. Only beyond it does the size itself count, and not just its rise."""
N_SIZE_SIGNS = 44
N_POOLED_SIZES = 3 * N_SIZE_SIGNS
MEDIAN_RISE = N_SIZE_SIGNS + (SIZES.stop - SIZES.start) + np.r_[DISCHARGES]
"""Where the result holds the median pair's smoothed rise from 3 to 13 Hz."""


def pooled_sizes(
    values: Array,
    change: Array,
    names: tuple[str, ...],
    over: LiveChannels,
    recent: Recent,
    newest: Array,
) -> Array:
    """A low value, the median and the highest without the worst electrode, for each window."""
    sizes, rise = values[..., SIZES], change[..., SIZES]
    smooth = recent.mean("sizes", sizes, newest) - (sizes - rise)
    main = np.stack(
        [
            rise[..., DISCHARGES].sum(axis=2) / 3,
            rise[..., WITHOUT_SOURCE].sum(axis=2) / 2,
            rise[..., NEWEST],
        ],
        axis=2,
    )
    low, excess = sizes[..., LOW_BANDS], np.maximum(sizes[..., NEWEST, np.newaxis] - HUGE, 0)
    parts = (
        rise,
        smooth,
        recent.least("rise", main, LASTS),
        low - np.log(np.exp(low).sum(axis=2, keepdims=True)),
        values[..., RHYTHM],
        rise[..., NEWEST:] - smooth[..., NEWEST : NEWEST + 1],
        main[..., :1] - smooth[..., DISCHARGES].sum(axis=2, keepdims=True) / 3,
        excess,
        recent.mean("excess", excess, newest),
    )
    signs = np.concatenate(parts, axis=2)
    blame = smooth[..., LOW_BANDS].sum(axis=2)
    highest = over.without_worst(signs, blame, pairs_by_electrode(names))
    return np.concatenate([over.ranks(signs)[:, :2], highest], axis=1)

"""The six features by which MARA (Winkler et al. 2011) tells artifacts from brain components."""

import numpy as np

from bci_server.core.channels import canonical, electrodes_of
from bci_server.core.electrodes import head_position
from bci_server.core.errors import BciError
from bci_server.core.signal import Array, SignalInfo
from bci_server.methods.ica.components import Components

FEATURES = ("current_density_norm", "range", "local_skewness", "alpha_power", "slope", "fit_error")
MIN_ELECTRODES = 8
LOWEST_HZ, HIGHEST_HZ = 2, 35
_BRAIN_RADIUS = 0.7
_REGULARISATION = 0.01
_TINY = 1e-12


def mara_features(components: Components, signal: SignalInfo) -> Array:
    """(n_components, 6), in the order of FEATURES. Units and the reference do not matter."""
    rows = [row for row, name in enumerate(signal.channels) if len(electrodes_of(name)) == 1]
    second = round(signal.rate)
    if len(rows) < MIN_ELECTRODES:
        raise BciError(
            f"MARA-style removal needs {MIN_ELECTRODES} channels named after one scalp site each "
            f'and there are {len(rows)}; add more, or set remove = "eyes".'
        )
    if second <= 2 * HIGHEST_HZ or components.windows.shape[2] < second:
        raise BciError(
            f"MARA-style removal needs windows of 1 s or more at over {2 * HIGHEST_HZ} Hz; "
            'lengthen the window or raise the rate, or set remove = "eyes".'
        )
    sites = [canonical(signal.channels[row]) for row in rows]
    pieces = _pieces(components.sources, second)
    return np.column_stack(
        [
            *_pattern_features(components.patterns[:, rows], sites),
            _local_skewness(pieces),
            *_spectrum_features(pieces),
        ]
    )


def _pieces(sources: Array, length: int) -> Array:
    """(n_components, n_pieces, length), each piece centred and from a single window."""
    whole = sources[:, :, : sources.shape[2] // length * length]
    pieces = whole.transpose(1, 0, 2).reshape(sources.shape[1], -1, length)
    return pieces - pieces.mean(axis=2, keepdims=True)


def _pattern_features(patterns: Array, sites: list[str]) -> tuple[Array, Array]:
    """The size of the least current that explains each pattern, and the pattern's range."""
    centred = patterns - patterns.mean(axis=1, keepdims=True)
    unit = centred / (np.linalg.norm(centred, axis=1, keepdims=True) + _TINY)
    leads = _lead_field(sites)
    gram = leads @ leads.T
    gram = gram / gram.diagonal().mean() + _REGULARISATION * np.eye(len(sites))
    currents = np.sum(unit * np.linalg.solve(gram, unit.T).T, axis=1)
    return np.log(currents + _TINY) / 2, np.log(np.ptp(unit, axis=1) + _TINY)


def _lead_field(sites: list[str]) -> Array:
    """(n_sites, n_dipoles) for a grid of dipoles in a uniform conductor, weighted for depth."""
    x, y = np.array([head_position(site) for site in sites]).T
    # The ring through Fpz, T7 and Oz is drawn at radius 0.8 and is the brain's equator.
    polar, bearing = np.hypot(x, y) / 0.8 * np.pi / 2, np.arctan2(y, x)
    electrodes = np.column_stack(
        [np.sin(polar) * np.cos(bearing), np.sin(polar) * np.sin(bearing), np.cos(polar)]
    )
    grid = np.mgrid[-1:1:15j, -1:1:15j, -0.2:1:9j].reshape(3, -1).T
    offsets = electrodes[:, np.newaxis] - grid[np.linalg.norm(grid, axis=1) <= _BRAIN_RADIUS]
    leads = offsets / np.linalg.norm(offsets, axis=2, keepdims=True) ** 3
    leads -= leads.mean(axis=0)
    return (leads / np.sqrt(np.sum(leads**2, axis=(0, 2), keepdims=True))).reshape(len(sites), -1)


def _local_skewness(pieces: Array) -> Array:
    skewness = np.mean(pieces**3, axis=2) / (np.mean(pieces**2, axis=2) + _TINY) ** 1.5
    return np.log(np.abs(skewness).mean(axis=1) + _TINY)


def _spectrum_features(pieces: Array) -> tuple[Array, Array, Array]:
    """Log power at 8-13 Hz, and the slope and log error of a line through the log-log spectrum."""
    length = pieces.shape[2]
    taper = np.hanning(length)
    power = np.mean(np.abs(np.fft.rfft(pieces * taper)) ** 2, axis=1) / (length * taper @ taper)
    hz = np.arange(LOWEST_HZ, HIGHEST_HZ + 1)
    spectrum = np.log(power[:, hz] + _TINY)
    alpha = (hz >= 8) & (hz <= 13)
    # The line passes under the alpha peak, so that a peak shows as error.
    slope, offset = np.polyfit(np.log(hz[~alpha]), spectrum[:, ~alpha].T, 1)
    errors = spectrum - np.outer(slope, np.log(hz)) - offset[:, np.newaxis]
    return spectrum[:, alpha].mean(axis=1), slope, np.log(np.mean(errors**2, axis=1) + _TINY)

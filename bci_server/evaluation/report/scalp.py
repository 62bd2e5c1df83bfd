"""Values at electrodes as a small picture, which the browser enlarges smoothly."""

import base64
import struct
import zlib
from functools import lru_cache

import numpy as np

from bci_server.core.signal import Array

Position = tuple[float, float]

PIXELS = 40
LEVELS = 31
FADES = 4
LEAST_REACH, MOST_REACH, FADE_WIDTH = 0.3, 0.4, 0.12
"""How far from an electrode the scalp is coloured, and over what distance it fades, in radii."""

SIGNED = ((33, 102, 172), (146, 197, 222), (247, 247, 247), (244, 165, 130), (178, 24, 43))
UNSIGNED = ((250, 246, 214), (160, 214, 180), (52, 160, 164), (15, 84, 110))


def scalp_picture(positions: tuple[Position, ...], shares: Array, signed: bool) -> str:
    """A PNG as a data address. Shares run from 0 to 1 along the colour scale."""
    pixels = _pixels(positions, shares)
    picture = _png(pixels, _palette(SIGNED if signed else UNSIGNED)[: pixels.max() + 1])
    return "data:image/png;base64," + base64.b64encode(picture).decode()


def scalp_colours(positions: tuple[Position, ...], shares: Array, signed: bool) -> Array:
    """The same picture as red, green, blue and opacity."""
    return _palette(SIGNED if signed else UNSIGNED)[_pixels(positions, shares)]


def _pixels(positions: tuple[Position, ...], shares: Array) -> Array:
    weights, fades = _interpolation(positions)
    levels = np.round(np.clip(weights @ shares, 0, 1) * (LEVELS - 1))
    return (levels + LEVELS * fades).astype(np.uint8).reshape(PIXELS, PIXELS)


def gradient(signed: bool) -> str:
    stops = ",".join(f"rgb{colour}" for colour in (SIGNED if signed else UNSIGNED))
    return f"linear-gradient(to right,{stops})"


@lru_cache(maxsize=8)
def _interpolation(positions: tuple[Position, ...]) -> tuple[Array, Array]:
    """Each pixel's weight for each electrode, and how far it is faded for want of a near one."""
    from scipy.interpolate import RBFInterpolator
    from scipy.spatial.distance import cdist

    centres = (np.arange(PIXELS) + 0.5) * 2 / PIXELS - 1
    grid = np.array([(x, -y) for y in centres for x in centres])
    # The corners are clipped away, and would only enlarge the palette.
    grid /= np.maximum(1, np.hypot(*grid.T))[:, np.newaxis]
    sites = np.array(positions)
    # Unlike a spline, this copes with electrodes in one line, and with two in one spot.
    spread = RBFInterpolator(sites, np.eye(len(sites)), kernel="linear", degree=0, smoothing=1e-3)
    apart = cdist(sites, sites)
    spacing = np.median(np.where(apart > 0, apart, np.inf).min(axis=1))
    reach = np.clip(1.2 * spacing, LEAST_REACH, MOST_REACH)
    beyond = np.clip((cdist(grid, sites).min(axis=1) - reach) / FADE_WIDTH, 0, 1)
    return spread(grid), np.round(beyond * (FADES - 1))


def _palette(colours: tuple[tuple[int, int, int], ...]) -> Array:
    """Rows of red, green, blue and opacity: every level, at each fade in turn."""
    places = np.linspace(0, len(colours) - 1, LEVELS)
    ramp = [np.interp(places, range(len(colours)), part) for part in zip(*colours, strict=True)]
    opacity = np.repeat(np.linspace(255, 0, FADES), LEVELS)
    return np.vstack([np.tile(ramp, FADES), opacity]).T.round().astype(np.uint8)


def _png(pixels: Array, palette: Array) -> bytes:
    chunks = {
        b"IHDR": struct.pack(">2I5B", PIXELS, PIXELS, 8, 3, 0, 0, 0),
        b"PLTE": palette[:, :3].tobytes(),
        b"tRNS": palette[:, 3].tobytes(),
        b"IDAT": zlib.compress(np.pad(pixels, ((0, 0), (1, 0))).tobytes(), 9),
        b"IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
        for kind, body in chunks.items()
    )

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
LEAST_REACH, MOST_REACH = 0.3, 0.42
"""How far from an electrode the scalp is coloured, in head radii."""

SIGNED = ((33, 102, 172), (146, 197, 222), (247, 247, 247), (244, 165, 130), (178, 24, 43))
UNSIGNED = ((250, 246, 214), (160, 214, 180), (52, 160, 164), (15, 84, 110))


def scalp_picture(positions: tuple[Position, ...], shares: Array, signed: bool) -> str:
    """A PNG as a data address. Shares run from 0 to 1 along the colour scale."""
    weights, covered = _interpolation(positions)
    levels = 1 + np.round(np.clip(weights @ shares, 0, 1) * (LEVELS - 1))
    pixels = np.where(covered, levels, 0).astype(np.uint8).reshape(PIXELS, PIXELS)
    picture = _png(pixels, _palette(SIGNED if signed else UNSIGNED))
    return "data:image/png;base64," + base64.b64encode(picture).decode()


def gradient(signed: bool) -> str:
    stops = ",".join(f"rgb{colour}" for colour in (SIGNED if signed else UNSIGNED))
    return f"linear-gradient(to right,{stops})"


@lru_cache(maxsize=8)
def _interpolation(positions: tuple[Position, ...]) -> tuple[Array, Array]:
    """Each pixel's weight for each electrode, and whether one is near enough to speak for it."""
    from scipy.interpolate import RBFInterpolator
    from scipy.spatial.distance import cdist

    centres = (np.arange(PIXELS) + 0.5) * 2 / PIXELS - 1
    grid = np.array([(x, -y) for y in centres for x in centres])
    sites = np.array(positions)
    # Unlike a spline, this copes with electrodes in one line, and with two in one spot.
    spread = RBFInterpolator(sites, np.eye(len(sites)), kernel="linear", degree=0, smoothing=1e-3)
    apart = cdist(sites, sites)
    spacing = np.median(np.where(apart > 0, apart, np.inf).min(axis=1))
    reach = np.clip(1.2 * spacing, LEAST_REACH, MOST_REACH)
    return spread(grid), cdist(grid, sites).min(axis=1) <= reach


def _palette(colours: tuple[tuple[int, int, int], ...]) -> bytes:
    """Entry 0 is the transparent one."""
    places = np.linspace(0, len(colours) - 1, LEVELS)
    ramp = [np.interp(places, range(len(colours)), part) for part in zip(*colours, strict=True)]
    return bytes(3) + np.transpose(ramp).round().astype(np.uint8).tobytes()


def _png(pixels: Array, palette: bytes) -> bytes:
    chunks = {
        b"IHDR": struct.pack(">2I5B", PIXELS, PIXELS, 8, 3, 0, 0, 0),
        b"PLTE": palette,
        b"tRNS": b"\0",
        b"IDAT": zlib.compress(np.pad(pixels, ((0, 0), (1, 0))).tobytes(), 9),
        b"IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
        for kind, body in chunks.items()
    )

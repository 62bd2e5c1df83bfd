"""Sites of the 10-10 system, and where they sit on a head seen from above."""

import math
import re

# From front to back, each row's angle from the vertex along the midline. 10% of the arc is 18°.
_ROWS = {
    "N": 90, "Fp": 72, "AF": 54, "F": 36, "FC": 18, "FT": 18, "C": 0, "T": 0,
    "CP": -18, "TP": -18, "P": -36, "PO": -54, "O": -72, "I": -90,
}  # fmt: skip
_RING = 72
_SPELLING = {row.upper(): row for row in _ROWS}
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_NOT_SITES = {"T1", "T2", "Tz", "FTz", "TPz", "C7", "C8", "C9", "C10"}
_SITE = re.compile(r"([A-Z]{1,2}?)(Z|10|[1-9])")


def electrode_name(text: str) -> str | None:
    """The usual spelling of a scalp site, or None if the text names none."""
    upper = text.upper()
    match = _SITE.fullmatch(_OLD_NAMES.get(upper, upper))
    if not match or match[1] not in _SPELLING:
        return None
    name = _SPELLING[match[1]] + match[2].lower()
    return None if name in _NOT_SITES else name


def head_position(name: str) -> tuple[float, float] | None:
    """Where to draw a site, or the middle of a bipolar pair, without importing MNE.

    x runs to the right ear and y to the nose; the head's outline has radius 1.
    """
    sites = [electrode_name(part) for part in name.split("-")]
    if not all(sites):
        return None
    xs, ys = zip(*(_site_position(str(site)) for site in sites), strict=True)
    return sum(xs) / len(xs), sum(ys) / len(ys)


def _site_position(site: str) -> tuple[float, float]:
    row = site.rstrip("z0123456789")
    angle, column = _ROWS[row], site.removeprefix(row)
    midline = angle / 90
    if column == "z":
        return 0.0, midline
    side = -1 if int(column) % 2 else 1
    steps = (int(column) + 1) // 2
    if abs(angle) >= _RING:
        bearing = math.radians(18 * steps)
        return side * abs(midline) * math.sin(bearing), midline * math.cos(bearing)
    bearing = math.radians(90 - angle)
    share = min(steps, 4) / 4
    radius = 1.0 if steps > 4 else _RING / 90
    ring_x, ring_y = radius * math.sin(bearing), radius * math.cos(bearing)
    return side * ring_x * share, midline + (ring_y - midline) * share**2

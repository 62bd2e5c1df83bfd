"""The virtual chair in its flat, by the same rules as on the page."""

import json
import math
from importlib.resources import files
from itertools import pairwise

COURSE = json.loads((files("bci_server.server") / "static" / "course.json").read_text())
SPEED, TURN, RADIUS = (COURSE["chair"][key] for key in ("speed", "turn", "radius"))
ROUTE: list[complex] = [complex(x, y) for x, y in COURSE["route"]]
GOAL = complex(COURSE["goal"]["x"], COURSE["goal"]["y"])
WALLS = [(complex(x1, y1), complex(x2, y2)) for x1, y1, x2, y2 in COURSE["walls"]]
FREE_AFTER = 0.05
"""Metres of free driving after which a touch counts anew."""


def along(place: complex, start: complex, end: complex) -> float:
    """The share of the way from start to end that is nearest to this place."""
    return min(1.0, max(0.0, ((place - start) / (end - start)).real))


def is_free(place: complex) -> bool:
    return all(abs(a + along(place, a, b) * (b - a) - place) >= RADIUS for a, b in WALLS)


def joystick_seconds() -> float:
    """Along the route without a pause, turning on the spot."""
    legs = [end - start for start, end in pairwise(ROUTE)]
    turns = [abs(math.atan2((b / a).imag, (b / a).real)) for a, b in pairwise(legs)]
    return (sum(map(abs, legs)) - COURSE["goal"]["radius"]) / SPEED + sum(turns) / TURN


class Chair:
    def __init__(self) -> None:
        self.place = complex(COURSE["start"]["x"], COURSE["start"]["y"])
        self.heading: float = COURSE["start"]["heading"]
        self.touches, self._free_for = 0, FREE_AFTER

    @property
    def arrived(self) -> bool:
        return abs(self.place - GOAL) <= COURSE["goal"]["radius"]

    @property
    def direction(self) -> complex:
        return complex(math.cos(self.heading), math.sin(self.heading))

    def obey(self, command: str, seconds: float) -> None:
        self.heading += {"left": TURN, "right": -TURN}.get(command, 0) * seconds
        if way := {"fists": SPEED, "feet": -SPEED}.get(command, 0) * seconds:
            if is_free(ahead := self.place + way * self.direction):
                self.place, self._free_for = ahead, self._free_for + abs(way)
            else:
                self.touches += self._free_for >= FREE_AFTER
                self._free_for = 0.0

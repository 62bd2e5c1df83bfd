"""Where a rider who sees the chair wants it to go next."""

import cmath
import math
from functools import cache
from heapq import heappop, heappush

from benchmarks.journeys.course import COURSE, GOAL, SPEED, TURN, Chair, is_free

CELL = 0.1
CLEARANCE = 0.08
"""Metres from a wall that a rider would rather keep."""


@cache
def _room(x: int, y: int) -> int:
    """0 in a wall, 1 close to one, 2 elsewhere."""
    place = complex(x, y) * CELL / 2
    return is_free(place) + all(is_free(place + CLEARANCE * 1j**side) for side in range(4))


def _room_at(place: complex) -> int:
    return _room(round(2 * place.real / CELL), round(2 * place.imag / CELL))


@cache
def _metres_to_goal() -> dict[tuple[int, int], float]:
    start = (round(GOAL.real / CELL), round(GOAL.imag / CELL))
    found: dict[tuple[int, int], float] = {}
    waiting = [(0.0, start)]
    while waiting:
        metres, (x, y) = heappop(waiting)
        if (x, y) not in found:
            found[x, y] = metres
            for dx, dy in ((a, b) for a in (-1, 0, 1) for b in (-1, 0, 1) if a or b):
                if _room(2 * (x + dx), 2 * (y + dy)):
                    heappush(waiting, (metres + CELL * math.hypot(dx, dy), (x + dx, y + dy)))
    return found


def _cell(place: complex) -> tuple[int, int]:
    return round(place.real / CELL), round(place.imag / CELL)


def plan(chair: Chair, turn: float, advance: float, change: float) -> list[str]:
    """The quickest moves to the goal, of these seconds each, if a new signal costs `change`."""
    distances, seen = _metres_to_goal(), set()
    waiting: list[tuple[float, int, float, complex, float, list[str]]] = []
    heappush(waiting, (0.0, 0, 0.0, chair.place, chair.heading, []))
    for count in range(1, 20_000):
        if not waiting:
            break
        _, _, cost, place, heading, moves = heappop(waiting)
        if abs(place - GOAL) <= COURSE["goal"]["radius"] - CLEARANCE:
            return moves
        key = (_cell(place), round(heading % math.tau / (TURN * turn)), *moves[-1:])
        if key in seen:
            continue
        seen.add(key)
        for index, move in enumerate(("fists", "left", "right")):
            spent = cost + change * (moves[-1:] != [move])
            to, facing = place, heading
            if move == "fists":
                to, bother = _advanced(place, heading, advance)
                spent += advance + bother
            else:
                facing += TURN * turn * (1 if move == "left" else -1)
                spent += turn
            left = 1.5 * distances.get(_cell(to), distances.get(_cell(place), 20.0)) / SPEED
            heappush(waiting, (spent + left, 3 * count + index, spent, to, facing, [*moves, move]))
    return ["left"]


def _advanced(place: complex, heading: float, seconds: float) -> tuple[complex, float]:
    """Where an advance ends, and the seconds that a rider would give to keep off the walls."""
    pieces, bother = math.ceil(SPEED * seconds / CELL), 0.0
    for _ in range(pieces):
        ahead = place + cmath.rect(SPEED * seconds / pieces, heading)
        if abs(place - GOAL) <= COURSE["goal"]["radius"] - CLEARANCE:
            break
        if not (room := _room_at(ahead)):
            return place, bother + 30
        place, bother = ahead, bother + (room == 1)
    return place, bother

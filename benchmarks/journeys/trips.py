"""The closed loop: rider, spliced signal, engine and chair."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bci_server.core.classes import REST, SWITCH
from bci_server.core.events import Command, Ride
from bci_server.core.signal import Chunk, SignalInfo
from bci_server.decoding.model import Model
from bci_server.engine.engine import Engine, replay_events
from bci_server.engine.riding.settings import DriveSettings
from bci_server.recordings.recording import Recording
from benchmarks.journeys.course import Chair
from benchmarks.journeys.riders import Rider, Sight
from benchmarks.journeys.splicing import Pieces, Splicer

REACTION = 0.3
SETTLE = 20.0
"""Seconds of rest before the rider wants to go, as the manual asks."""


@dataclass(frozen=True)
class Person:
    name: str
    model: Model
    info: SignalInfo
    pieces: Pieces


class Trip(NamedTuple):
    seconds: float | None
    """From waking, or from wanting to go if the chair does not park, to the goal."""
    touches: int
    woke_after: float | None


def trip(
    person: Person, rider: Rider, driving: DriveSettings, seed: int, limit: float, wake: float
) -> Trip:
    """The rider gives up `limit` seconds after waking, or `wake` seconds without."""
    engine, blinks = Engine([person.model], person.info, driving=driving), person.model.is_switch
    splicer, chair = Splicer(person.info, person.pieces, f"{person.name} {seed}", blinks), Chair()
    count = round(person.info.rate * (0.05 if blinks else 0.1))
    tick = count / person.info.rate
    wishes = deque([REST] * round(REACTION / tick))
    command, ride, t = "stop", None, -SETTLE
    woke = 0.0 if driving.drive == "direct" else None
    while t < (wake if woke is None else woke + limit):
        sight = Sight(t, chair, command, ride, SWITCH if SWITCH in wishes else splicer.doing)
        wishes.append(rider.wish(sight) if t >= 0 else REST)
        if (wish := wishes.popleft()) == SWITCH or not blinks:
            splicer.do(wish)
        chair.obey(command, tick)
        for event in engine.push(Chunk(splicer.read(count))):
            if isinstance(event, Command):
                command = event.command
            elif isinstance(event, Ride):
                ride = event
        t += tick
        if woke is None and ride and ride.state != "parked":
            woke = max(0.0, t)
        if chair.arrived and woke is not None:
            return Trip(t - woke, chair.touches, woke)
    return Trip(None, chair.touches, woke)


def unasked(
    models: Sequence[Model], recording: Recording, driving: DriveSettings
) -> Iterator[float]:
    """The times at which the chair wakes, or begins to move if it does not park."""
    still = True
    for event in replay_events(models, recording, driving=driving):
        if isinstance(event, Command if driving.drive == "direct" else Ride):
            now = (
                getattr(event, "command", None) == "stop" or getattr(event, "state", "") == "parked"
            )
            if still and not now:
                yield event.t
            still = now

"""Simulated riders. Each sees the chair and the ride's state, and says what to do with its head."""

import math
from dataclasses import dataclass

from bci_server.core.classes import REST, SWITCH
from bci_server.core.events import Ride
from bci_server.engine.riding import ride as defaults
from bci_server.engine.riding.scanner import NOW
from benchmarks.journeys.course import Chair
from benchmarks.journeys.steering import plan

OFFER_OF = {command: offer for offer, command in defaults.COMMANDS.items()}


@dataclass
class Sight:
    t: float
    chair: Chair
    command: str
    ride: Ride | None
    doing: str
    """What the rider's head is at: a blink takes its own time."""


class Rider:
    """Plans anew whenever the chair has come to a stand."""

    turn = advance = 0.5
    change = 4.0

    def __init__(self) -> None:
        self._moves: list[str] = []
        self._planned_at: tuple[complex, float] | None = None
        self._command, self._since = "stop", 0.0

    def wish(self, sight: Sight) -> str:
        if sight.command != self._command:
            self._command, self._since = sight.command, sight.t
        where = (sight.chair.place, sight.chair.heading)
        if sight.command == "stop" and where != self._planned_at:
            self._planned_at = where
            self._moves = plan(sight.chair, self.turn, self.advance, self.change) or ["fists"]
        return self.act(sight)

    def act(self, sight: Sight) -> str:
        raise NotImplementedError

    def seconds_left(self, sight: Sight) -> float:
        """Of the move under way, by the plan. Below 0 if it is the wrong one."""
        if sight.command != self._moves[0]:
            return -math.inf
        count = next((n for n, move in enumerate(self._moves) if move != sight.command), math.inf)
        each = self.advance if sight.command == "fists" else self.turn
        return count * each - (sight.t - self._since)


class BlinkRider(Rider):
    BRAKE_AHEAD = 0.75
    """Seconds: a rider learns how long they and the brake take."""

    def __init__(self) -> None:
        super().__init__()
        self._blinked_at = -math.inf

    def act(self, sight: Sight) -> str:
        assert sight.ride
        if sight.doing == SWITCH:
            self._blinked_at = sight.t
        if sight.t - self._blinked_at < 0.2:
            return REST
        if sight.ride.state == "moving":
            return SWITCH if self.seconds_left(sight) <= self.BRAKE_AHEAD else REST
        wanted = sight.ride.state == "parked" or sight.ride.offer == OFFER_OF[self._moves[0]]
        return SWITCH if wanted else REST


class LookingRider(Rider):
    """In steps it looks away as the last step begins, and driving directly a little early."""

    LOOK_AWAY = 1.9
    PATIENCE, BREAK = 9.0, 3.0
    """Seconds of looking in vain, and then of looking away, as the manual advises."""

    def __init__(self, steps: bool) -> None:
        super().__init__()
        self._steps, self._answered_at = steps, 0.0
        self._seen: object = None
        if steps:
            self.turn, self.advance = defaults.STEP

    def act(self, sight: Sight) -> str:
        if sight.command != "stop" or sight.ride is not self._seen:
            self._seen, self._answered_at = sight.ride, sight.t
        if (sight.t - self._answered_at) % (self.PATIENCE + self.BREAK) > self.PATIENCE:
            return REST
        if sight.ride and sight.ride.cue:
            return sight.ride.cue
        if sight.command == "stop":
            return self._moves[0]
        if self._steps:
            done = sight.command == self._moves[0]
            return (self._moves[done:] or ["fists"])[0]
        return sight.command if self.seconds_left(sight) > self.LOOK_AWAY else REST


class ImaginingRider(Rider):
    """Imagines while it is cued to, and relaxes in between."""

    turn, advance = defaults.SCANNED_STEP

    def act(self, sight: Sight) -> str:
        cue = sight.ride and sight.ride.cue
        if sight.ride and cue == NOW:
            return "right" if sight.ride.offer == OFFER_OF[self._moves[0]] else "left"
        return cue or REST

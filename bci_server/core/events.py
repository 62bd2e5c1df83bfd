"""The events that a station publishes: the public contract, in one place."""

import json
from dataclasses import dataclass, field, fields
from typing import Any, Literal, Self

PROTOCOL_VERSION = 1
VALID_FOR = 0.5

CommandName = Literal["left", "right", "feet", "fists", "stop"]
AlarmState = Literal["raised", "cleared", "acknowledged"]
RideState = Literal["parked", "choosing", "moving"]
State = Literal["waiting", "live", "poor_signal", "signal_lost", "ended"]


@dataclass(frozen=True, kw_only=True)
class Event:
    type: str
    station: str = ""
    seq: int = 0
    """Counts this station's events from 1."""
    t: float = 0.0
    """Seconds of signal since the station started."""
    timestamp: float | None = None
    """From a live source only: when the newest sample used was taken, on the LSL clock."""

    def stamped(self, station: str, seq: int, t: float, timestamp: float | None) -> Self:
        """Complete an event that nobody else has seen yet. Far cheaper than a copy."""
        vars(self).update(station=station, seq=seq, t=t, timestamp=timestamp)
        return self

    def to_dict(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def to_json(self) -> str:
        return _encode(self.to_dict())


_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


@dataclass(frozen=True, kw_only=True)
class Prediction(Event):
    """What one model makes of the window that ends at `t`."""

    type: Literal["prediction"] = "prediction"
    model: str
    label: str
    probabilities: dict[str, float]
    evidence: dict[str, float] | None = None
    """From a model that gives commands: what has built up towards each class's threshold."""


@dataclass(frozen=True, kw_only=True)
class Command(Event):
    """What to do for the next `valid_for` seconds."""

    type: Literal["command"] = "command"
    command: CommandName
    confidence: float
    reason: str
    valid_for: float = VALID_FOR
    detail: str | None = None
    """For a stop whose reason the status does not explain: why, and what ends it."""
    remaining: float | None = None
    """While settling: the seconds of clean signal that are still needed."""


@dataclass(frozen=True, kw_only=True)
class Alarm(Event):
    """A change in one seizure alarm."""

    type: Literal["alarm"] = "alarm"
    id: str
    state: AlarmState
    onset: float
    confidence: float
    cut_short: bool | None = None
    """True if it cleared though the seizure was not seen to end, as when the signal was lost."""


@dataclass(frozen=True, kw_only=True)
class Status(Event):
    """The health of the station's signal."""

    type: Literal["status"] = "status"
    state: State
    detail: str


@dataclass(frozen=True, kw_only=True)
class Ride(Event):
    """Where the rider stands with the chair. Plain `direct` driving has no such event."""

    type: Literal["ride"] = "ride"
    state: RideState
    drive: str
    """The way of driving: `direct`, `steps` or `scan`."""
    detail: str
    """What the rider can do now, in a sentence."""
    offer: str | None = None
    """While scanning: what the signal would take."""
    cue: str | None = None
    """While parked, the class to give now. While scanning by imagery, `now` or `rest`."""


@dataclass(frozen=True, kw_only=True)
class Choice(Event):
    """The rider took an offer that the controller must carry out itself."""

    type: Literal["choice"] = "choice"
    choice: str


@dataclass(frozen=True, kw_only=True)
class Help(Event):
    """The rider has called for help, or someone has answered."""

    type: Literal["help"] = "help"
    id: str
    state: Literal["raised", "acknowledged"]


@dataclass(frozen=True, kw_only=True)
class Hello(Event):
    """The first message on a connection. Its `seq` is that of the station's latest event."""

    type: Literal["hello"] = "hello"
    protocol: int = PROTOCOL_VERSION
    models: list[dict[str, Any]]
    status: dict[str, Any]
    alarms: list[dict[str, Any]]
    help: list[dict[str, Any]] = field(default_factory=list)
    """The calls for help that nobody has answered."""
    ride: dict[str, Any] | None = None
    """The latest `ride` event."""


EVENT_TYPES: dict[str, type[Event]] = {
    kind.type: kind for kind in (Hello, Prediction, Command, Alarm, Status, Ride, Choice, Help)
}


def parse_event(message: str | bytes) -> Event | None:
    """The event in a message. Types and fields that a later server adds are passed over."""
    content = json.loads(message)
    kind = EVENT_TYPES.get(content["type"])
    if kind is None:
        return None
    return kind(**{f.name: content[f.name] for f in fields(kind) if f.name in content})

"""What a replay has commanded and raised so far, beside the file's true labels."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from bci_server.core.classes import MOVES, REST
from bci_server.core.deliveries import Connected
from bci_server.core.errors import BciError
from bci_server.core.events import VALID_FOR, Alarm, Command, Event
from bci_server.core.signal import Annotation
from bci_server.engine.output import Outcome, Output
from bci_server.live.station import Station
from bci_server.recordings.recording import Recording
from bci_server.sources.replay import ReplaySource

log = logging.getLogger(__name__)


@dataclass
class _Move:
    start: float
    end: float
    command: str
    verdict: str


@dataclass
class _Alarm:
    id: str
    start: float
    end: float


class Timeline(Output):
    """Scored as `evaluate` scores. Going back forgets what lay ahead, which will be played anew."""

    def __init__(self, station: Station, replay: ReplaySource) -> None:
        from bci_server.training.command_scores import GRACE

        self.replay, self._station, self._grace = replay, station, GRACE
        self._labels = _true_labels(replay.recording, replay.labels)
        self._cues = [label for label in self._labels if label.label in MOVES]
        self._is_scored = any(label.label in (*MOVES, REST) for label in self._labels)
        self._moves: list[_Move] = []
        self._alarms: list[_Alarm] = []
        self._answered: dict[Annotation, float] = {}
        self._played = [[0.0, 0.0]]
        self._moving: _Move | None = None
        self._sounding: _Alarm | None = None
        self._origin = 0.0
        """The station's time at the file's start. It moves on with every loop."""
        station.outputs.append(self)

    def state(self) -> dict[str, Any]:
        replay = self.replay
        return {
            "position": min(replay.position, replay.recording.duration),
            "duration": replay.recording.duration,
            "paused": replay.paused,
            "speed": replay.speed,
            "loop": replay.loop,
            "ended": replay.ended,
            "score": self._score(),
        }

    def whole(self) -> dict[str, Any]:
        return self.state() | {
            "labels": [{"start": a.onset, "end": a.end, "label": a.label} for a in self._labels],
            "moves": [asdict(move) for move in self._moves],
            "alarms": [asdict(alarm) for alarm in self._alarms],
        }

    def _score(self) -> dict[str, int] | None:
        if not (self._is_scored and any(model.moves for model in self._station.models)):
            return None
        verdicts = Counter(move.verdict for move in self._moves)
        cues = sum(cue in self._answered or self._has_played(cue) for cue in self._cues)
        hits, wrong, false = (verdicts[verdict] for verdict in ("hit", "wrong", "false"))
        return {"cues": cues, "hits": hits, "wrong": wrong, "false_moves": false}

    def _has_played(self, cue: Annotation) -> bool:
        closes = min(cue.end + self._grace, self.replay.recording.duration - 1e-3)
        return any(start <= cue.onset and closes <= end for start, end in self._played)

    def on_delivery(self, outcome: Outcome) -> None:
        if isinstance(connected := outcome.delivery, Connected):
            if connected.t is not None:
                self._origin = 0.0
                self._go_to(connected.t)
            elif outcome.t - self._origin >= self.replay.recording.duration - 0.1:
                self._origin = outcome.t
                self._go_to(0.0)
        self._played[-1][1] = now = outcome.t - self._origin
        if self._sounding:
            self._sounding.end = now

    def _go_to(self, position: float) -> None:
        self._moving = self._sounding = None
        self._moves = [move for move in self._moves if move.start < position]
        self._alarms = [alarm for alarm in self._alarms if alarm.start < position]
        self._answered = {cue: t for cue, t in self._answered.items() if t < position}
        spans: list[_Move | _Alarm] = [*self._moves, *self._alarms]
        for earlier in spans:
            earlier.end = min(earlier.end, position)
        self._played = [[a, min(b, position)] for a, b in self._played if a < position]
        self._played.append([position, position])

    def on_events(self, events: Sequence[Event]) -> None:
        for event in events:
            now = event.t - self._origin
            if isinstance(event, Command):
                self._follow(event.command, now)
            elif isinstance(event, Alarm) and event.state == "raised":
                self._sounding = _Alarm(event.id, now, now)
                self._alarms.append(self._sounding)
            elif isinstance(event, Alarm) and self._sounding and self._sounding.id == event.id:
                self._sounding = None

    def _follow(self, command: str, now: float) -> None:
        if self._moving:
            # The stop that a jump brings already bears the new position.
            self._moving.end = min(max(self._moving.end, now), self._moving.end + VALID_FOR)
        if command == "stop":
            self._moving = None
        elif not self._moving or self._moving.command != command:
            self._moving = _Move(now, now, command, self._judge(command, now))
            self._moves.append(self._moving)

    def _judge(self, command: str, now: float) -> str:
        """The first move in a cue answers it, and a move away from every trial is false."""
        trials = (label for label in self._labels if label.label != REST)
        around = [a for a in trials if a.onset <= now < a.end + self._grace]
        unanswered = [a for a in around if a.label in MOVES and a not in self._answered]
        if unanswered:
            self._answered[unanswered[-1]] = now
            return "hit" if command == unanswered[-1].label else "wrong"
        return "false" if self._is_scored and not around else "other"


def _true_labels(recording: Recording, labels: dict[str, str] | None) -> list[Annotation]:
    """Its trials or, where their classes are not known, its annotations as they are."""
    from bci_server.recordings.label_files.beside import all_annotations
    from bci_server.recordings.labels import labelled_run
    from bci_server.sources.scenario import Scenario
    from bci_server.sources.simulator.session import SimulatedSession

    base = recording.base if isinstance(recording, Scenario) else recording
    if isinstance(base, SimulatedSession):
        return list(recording.annotations)
    faults = set(recording.annotations) - set(base.annotations)
    try:
        return sorted([*labelled_run(base, all_annotations(base), labels).trials, *faults])
    except BciError as error:
        log.warning("The timeline shows the annotations as they are. %s", error)
        return list(recording.annotations)

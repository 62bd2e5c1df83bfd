"""What a replay has commanded and raised so far, beside the file's true labels."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from bci_server.core.classes import MOVES
from bci_server.core.deliveries import Signal
from bci_server.core.errors import BciError
from bci_server.core.events import Alarm, Command, Event
from bci_server.core.signal import Annotation
from bci_server.decoding.model import Model
from bci_server.engine.arbiter import Arbiter
from bci_server.engine.holds import CALIBRATION, OPERATOR, SEIZURE
from bci_server.engine.output import Outcome, Output
from bci_server.live.replay_clock import ReplayClock
from bci_server.live.station import Station
from bci_server.recordings.recording import Recording, Run
from bci_server.server.replay_score import Scorer, Stretch, overlaid
from bci_server.sources.replay import ReplaySource

log = logging.getLogger(__name__)

HELD = (OPERATOR, CALIBRATION, SEIZURE)
NOT_READY = ("waiting", "settling")
UNFIT = ("signal_lost", "poor_signal")


class Timeline(Output):
    """Shows and scores the file up to the playhead.

    The moves come from an arbiter of its own, which is given the station's readings and holds but
    not its pauses. A pause ends a move and its evidence, and so would change the score.
    """

    def __init__(self, station: Station, replay: ReplaySource) -> None:
        self.replay, self._station, self._clock = replay, station, ReplayClock(replay.recording)
        self._run, self._labels = _true_labels(replay.recording, replay.labels)
        self._alarms: dict[str, list[float]] = {}
        self._use(self._driving_models())
        station.outputs.append(self)

    def _driving_models(self) -> list[Model]:
        return [model for model in self._station.models if model.moves or model.is_switch]

    def _use(self, models: list[Model]) -> None:
        mover = next((model for model in models if model.moves), None)
        self._models, self._scorer = models, mover and Scorer(mover, self._run)
        self._earlier: list[Stretch] = []
        self._latest: list[Stretch] = []
        self._begin_playing()

    def _begin_playing(self) -> None:
        now = self._clock.now
        self._earlier = overlaid(self._earlier, self._latest)
        self._arbiter = Arbiter(self._models, self._station.name, longest=self._station.longest)
        # At the file's start `evaluate` settles too, and counts the cues that this costs.
        self._is_ready = now == 0
        self._latest = [Stretch(now, now, "settling", self._is_ready)]
        self._sent: list[Event] = []
        self._last_score: dict[str, int] | None = None
        self._scored_at = -math.inf

    @property
    def _is_riding(self) -> bool:
        """Steps, scanning and parking answer no cues, so the station's own commands are shown."""
        return self._station.arbiter.ride is not None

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
        now, stretches = self._clock.now, self._so_far()
        score, verdicts = self._judge(stretches)
        return self.state() | {
            "score": score,
            "labels": [{"start": a.onset, "end": a.end, "label": a.label} for a in self._labels],
            "moves": [
                _span(one) | {"command": one.kind, "verdict": verdicts.get(one.start, "other")}
                for one in stretches
                if one.kind in MOVES
            ],
            "stops": [
                _span(one) | {"reason": one.kind}
                for one in stretches
                if self._models and one.kind in ("settling", "held")
            ],
            "alarms": [
                {"id": alarm_id, "start": start, "end": min(end, now)}
                for alarm_id, (start, end) in self._alarms.items()
                if start <= now
            ],
        }

    def _so_far(self) -> list[Stretch]:
        now, stretches = self._clock.now, overlaid(self._earlier, self._latest)
        return [replace(one, end=min(one.end, now)) for one in stretches if one.start < now]

    def _judge(self, stretches: list[Stretch]) -> tuple[dict[str, int] | None, dict[float, str]]:
        if self._scorer and self._scorer.has_cues and not self._is_riding:
            return self._scorer.score(stretches)
        return None, {}

    def _score(self) -> dict[str, int] | None:
        """The page asks many times a second, and a long file has thousands of cues."""
        replay, now = self.replay, self._clock.now
        may_lag = 0.0 if replay.paused or now >= replay.recording.duration else replay.speed / 2
        if now - self._scored_at > may_lag:
            self._scored_at, self._last_score = now, self._judge(self._so_far())[0]
        return self._last_score

    def on_delivery(self, outcome: Outcome) -> None:
        clock, station, models = self._clock, self._station, self._driving_models()
        loops, restarts = clock.loops, clock.restarts
        if models != self._models:
            self._use(models)
        clock.follow(outcome)
        if clock.loops != loops:
            self._alarms.clear()
            self._use(models)
        elif clock.restarts != restarts:
            self._begin_playing()
        sent, self._sent = self._sent, []
        if self._is_riding:
            self._follow(sent)
        elif outcome.decoded and isinstance(outcome.delivery, Signal):
            arbiter, command = self._arbiter, station.arbiter.command
            is_held = bool(station.arbiter.holds & {*HELD} or (command and command.reason in HELD))
            if is_held != bool(arbiter.holds):
                self._follow((arbiter.hold if is_held else arbiter.release)(OPERATOR))
            self._follow(arbiter.decide(outcome.decoded, outcome.delivery.problem))
        self._latest[-1].end = max(self._latest[-1].end, clock.now)
        if span := self._alarms.get(station.arbiter.alarms.ongoing or ""):
            span[1] = max(span[1], clock.now)

    def on_events(self, events: Sequence[Event]) -> None:
        for event in events:
            if isinstance(event, Alarm) and event.state == "raised":
                self._alarms.setdefault(event.id, [self._clock.position(event.t)] * 2)
        if self._is_riding:
            self._sent += events

    def _follow(self, events: Sequence[Event]) -> None:
        for event in events:
            if isinstance(event, Command):
                self._is_ready |= event.reason not in (*HELD, *NOT_READY, *UNFIT)
                kind, last = self._kind(event), self._latest[-1]
                counts = self._is_ready and kind != "held"
                if (kind, counts) != (last.kind, last.counts):
                    last.end = min(max(last.end, self._clock.position(event.t)), self._clock.now)
                    self._latest.append(Stretch(last.end, last.end, kind, counts))

    def _kind(self, command: Command) -> str:
        if command.reason in HELD:
            return "held"
        return "settling" if command.reason in NOT_READY or not self._is_ready else command.command


def _span(stretch: Stretch) -> dict[str, Any]:
    return {"start": stretch.start, "end": stretch.end}


def _true_labels(
    recording: Recording, labels: dict[str, str] | None
) -> tuple[Run, list[Annotation]]:
    """What is scored, and what is shown: its trials or else its annotations as they are."""
    from bci_server.recordings.label_files.beside import all_annotations
    from bci_server.recordings.labels import labelled_run
    from bci_server.sources.scenario import Scenario
    from bci_server.sources.simulator.session import SimulatedSession

    base = recording.base if isinstance(recording, Scenario) else recording
    faults = set(recording.annotations) - set(base.annotations)
    if isinstance(base, SimulatedSession):
        return Run(recording, "", tuple(sorted(base.annotations))), list(recording.annotations)
    try:
        run = labelled_run(base, all_annotations(base), labels)
    except BciError as error:
        log.warning("The timeline shows the annotations as they are. %s", error)
        return Run(recording, "", ()), list(recording.annotations)
    return run, sorted([*run.trials, *faults])

"""The light half of the engine: readings and circumstances in, events out.

Every command is decided in `_decision`, where a move is what is left when nothing forbids it.
"""

import math
from collections.abc import Mapping, Sequence

from bci_server.core.errors import BciError
from bci_server.core.events import Command, Event, Ride, State, Status
from bci_server.decoding.decoder import Reading
from bci_server.decoding.model import Model
from bci_server.decoding.recipe import Sensitivity
from bci_server.engine.alarm_book import AlarmBook
from bci_server.engine.commands import Decision, stop
from bci_server.engine.decoders import Decoded
from bci_server.engine.help_book import HelpBook
from bci_server.engine.holds import first_hold
from bci_server.engine.model_state import ModelState
from bci_server.engine.riding.settings import DriveSettings
from bci_server.gate.quality import describe_faults

REPEAT_AFTER = 0.12
"""Seconds of signal after which an unchanged command is sent again."""
REWORD_AFTER = 1.0
"""The list of bad electrodes can change at every hop, which nobody could read."""
WAITING = "Waiting for signal."
LATE = "The signal is arriving late; check the network and this machine's load."
SETTLING = "The model is settling on this signal; stay relaxed for {} s more."
NO_THRESHOLDS = (
    "The model '{}' has not shown that it can tell moves from rest, and sends none until a "
    "calibration or training does."
)


class Arbiter:
    def __init__(
        self,
        models: Sequence[Model],
        station: str,
        alarms: AlarmBook | None = None,
        longest: float | None = None,
        *,
        driving: DriveSettings | None = None,
        sensitivity: Sensitivity = "normal",
        calls: HelpBook | None = None,
    ) -> None:
        """`longest` replaces the `[commands] longest` of every model, now and later."""
        if longest is not None and not 0 < longest < math.inf:
            raise BciError(f"A move cannot last {longest:g} s; give --longest a number above 0.")
        self.station = station
        self.alarms = alarms or AlarmBook(station)
        self.calls = calls or HelpBook(station)
        self.driving, self.sensitivity = driving or DriveSettings(), sensitivity
        self.ride: Ride | None = None
        self.holds: set[str] = set()
        self.seq, self.t = 0, 0.0
        self.timestamp: float | None = None
        self.status = Status(station=station, state="waiting", detail=WAITING)
        self.command: Command | None = None
        self._models, self._longest = tuple(models), longest
        self._unsuited: Mapping[Model, str] = {}
        self._tracks: dict[Model, ModelState] = {}
        self._keep_tracks()
        self._absence: tuple[State, str] | None = ("waiting", WAITING)
        self._resumed_at = -math.inf
        self._problem = self._note = ""
        self._not_ready = "waiting"

    @property
    def has_signal(self) -> bool:
        """True while samples arrive, whether or not a model can use them."""
        return self._absence is None and self.status.state != "signal_lost"

    @property
    def unsuited(self) -> dict[str, str]:
        """By name, the models that cannot use the signal, and why. The others go on."""
        return {m.name: self._unsuited[m] for m in self._models if m in self._unsuited}

    @property
    def warnings(self) -> dict[str, str]:
        """What is amiss and stops nothing, by subject."""
        warnings = {
            f"model {name}": f"The model '{name}' is not running. {why}"
            for name, why in self.unsuited.items()
        }
        if spared := {n: f for track in self._tracks.values() for n, f in track.spared.items()}:
            warnings["electrodes"] = f"Carrying on without {describe_faults(spared)}"
        for track in self._tracks.values():
            warnings |= {said: said for said in track.warnings.values() if said}
        return warnings

    def decide(
        self, decoded: Decoded, problem: str = "", note: str = "", live: bool = False
    ) -> list[Event]:
        """If `live`, only the newest reading may move anyone: the others are already overtaken."""
        if self._absence and self._absence[0] == "ended":
            return []
        if decoded.unsuited != self._unsuited:
            self._unsuited = decoded.unsuited
            self._keep_tracks()
        readings = [reading for reading in decoded.readings if reading.model in self._tracks]
        if self._absence and self._absence[0] == "signal_lost" and readings:
            self._resumed_at = decoded.start
        self._problem, self._note = problem or (LATE if decoded.stale else ""), note
        events: list[Event] = []
        for reading in readings:
            self._advance(reading.t, decoded)
            events += self._read(reading)
            events += self._announce(overtaken=live and reading is not readings[-1])
        if not self._tracks:
            self._advance(decoded.end, decoded)
            events += self._announce()
        return events

    def no_signal(self, detail: str) -> list[Event]:
        if self.status.state not in ("waiting", "ended"):
            self._not_ready = "signal_lost"
            self._absence = ("signal_lost", detail)
        elif self.status.state == "waiting":
            self._absence = ("waiting", detail)
        return self.interrupt()

    def restart(self, t: float) -> list[Event]:
        """Go on from another time, earlier or later, even after the end."""
        self.t, self._resumed_at = t, min(self._resumed_at, t)
        if self.status.state == "ended":
            self._absence = ("waiting", WAITING)
        return self.interrupt()

    def interrupt(self) -> list[Event]:
        """What follows does not continue what came before."""
        for track in self._tracks.values():
            track.forget_evidence()
        return self._announce()

    def end(self, detail: str, t: float = 0.0) -> list[Event]:
        if self.status.state != "ended":
            self._absence, self.t = ("ended", detail), max(self.t, t)
        return self._announce()

    def hold(self, reason: str) -> list[Event]:
        self.holds.add(reason)
        return self.interrupt()

    def release(self, reason: str) -> list[Event]:
        self.holds.discard(reason)
        return self._announce()

    def acknowledge(self, alarm_id: str) -> list[Event]:
        """An alarm, or a call for help."""
        alarm = self.alarms.acknowledge(alarm_id) or self.calls.acknowledge(alarm_id)
        return [self._stamp(alarm), *self._announce()] if alarm else []

    def use(self, models: Sequence[Model]) -> list[Event]:
        self._models = tuple(models)
        self._keep_tracks()
        return self.interrupt()

    def drive(self, driving: DriveSettings) -> list[Event]:
        self.driving = driving
        return self.interrupt()

    def call_for_help(self) -> list[Event]:
        call = self.calls.call()
        return [self._stamp(call)] if call else []

    def set_sensitivity(self, sensitivity: Sensitivity) -> None:
        self.sensitivity = sensitivity
        self._keep_tracks()

    def repeat(self) -> list[Event]:
        return self._announce(repeat=True)

    def _keep_tracks(self) -> None:
        self._tracks = {
            model: self._tracks.get(model) or ModelState(model, self._longest)
            for model in self._models
            if model not in self._unsuited
        }
        for track in self._tracks.values():
            track.set_sensitivity(self.sensitivity)
        self._has_mover = any(model.moves for model in self._tracks)

    def _advance(self, t: float, decoded: Decoded) -> None:
        self._absence, self.t = None, max(self.t, t)
        if decoded.timestamp is not None:
            self.timestamp = round(decoded.timestamp - (decoded.end - t), 6)

    def _read(self, reading: Reading) -> list[Event]:
        track = self._tracks[reading.model]
        track.note(reading, self._has_mover)
        track.in_gap = reading.gap or reading.t <= self._resumed_at
        if track.in_gap:
            self._not_ready = "signal_lost"
        track.watch(reading)
        seizure = next((other.seizure for other in self._tracks.values() if other.seizure), None)
        alarm = self.alarms.update(seizure)
        fresh = reading.t - reading.model.recipe.window.length >= self._resumed_at - 1e-6
        usable = fresh and reading.settled and reading.probabilities is not None
        if usable and self._forbidden() is None:
            track.weigh(reading)
        else:
            track.forget_evidence()
        return [self._stamp(event) for event in (track.prediction(reading), alarm) if event]

    def _announce(self, repeat: bool = False, overtaken: bool = False) -> list[Event]:
        events: list[Event] = []
        state, detail = self._health()
        reworded = detail != self.status.detail and (
            state != "poor_signal" or abs(self.t - self.status.t) >= REWORD_AFTER
        )
        if state != self.status.state or reworded:
            self.status = Status(state=state, detail=detail)
            events.append(self._stamp(self.status))
        decision, last = self._decision(), self.command
        if overtaken:
            due = decision.command == "stop" and last is not None and last.command != "stop"
        elif last is None or (decision.command, decision.reason) != (last.command, last.reason):
            due = True
        else:
            due = repeat or abs(self.t - last.t) >= REPEAT_AFTER
        if due:
            self.command = Command(**vars(decision))
            events.append(self._stamp(self.command))
        return events

    def _health(self) -> tuple[State, str]:
        tracks = self._tracks.values()
        if self._absence:
            return self._absence
        if self._models and not tracks:
            return "waiting", " ".join(self.warnings.values())
        if any(track.in_gap for track in tracks):
            if self.status.state == "signal_lost":
                return "signal_lost", self.status.detail
            return "signal_lost", "There is a gap in the signal."
        if trouble := next((track.error for track in tracks if track.error), self._problem):
            return "poor_signal", trouble
        if faults := {name: fault for track in tracks for name, fault in track.faults.items()}:
            return "poor_signal", describe_faults(faults)
        verdict = "The signal is good." if tracks else "Signal is arriving; no model is judging it."
        remarks = (verdict, self._note, *self.warnings.values(), self._why_still())
        return "live", " ".join(filter(None, remarks))

    def _why_still(self) -> str:
        """Unlike a command's detail this does not count down, or it would flood the log."""
        for track in self._tracks.values():
            if track.model.moves and not track.model.thresholds:
                return NO_THRESHOLDS.format(track.model.name)
            if track.model.moves and track.settling:
                return f"The model is settling, which takes {track.settles_in:g} s of good signal."
        return ""

    def _forbidden(self) -> str | None:
        """The reason why no move may be sent, whatever the models say."""
        tracks = self._tracks.values()
        if self.alarms.open:
            return "seizure"
        if hold := first_hold(self.holds):
            return hold
        if self._absence:
            return self._absence[0]
        if any(track.in_gap for track in tracks):
            return "signal_lost"
        if any(track.error for track in tracks):
            return "error"
        if self._problem or any(track.faults for track in tracks):
            return "poor_signal"
        return None

    def _decision(self) -> Decision:
        if reason := self._forbidden():
            for track in self._tracks.values():
                track.forget_evidence()
            return stop(reason)
        movers = [track for track in self._tracks.values() if track.model.moves]
        if not movers:
            return stop("no_model")
        if unfit := next((track.model for track in movers if not track.model.thresholds), None):
            return stop("no_thresholds", detail=NO_THRESHOLDS.format(unfit.name))
        if settling := max(track.settling for track in movers):
            detail = SETTLING.format(math.ceil(settling))
            return stop("settling", detail=detail, remaining=round(settling, 3))
        made = [track.decision for track in movers if track.decision]
        if len(made) < len(movers):
            return stop(self._not_ready)
        self._not_ready = "waiting"
        if len({decision.command for decision in made}) > 1:
            return stop("uncertain")
        return min(made, key=lambda decision: decision.confidence)

    def _stamp(self, event: Event) -> Event:
        self.seq += 1
        return event.stamped(self.station, self.seq, self.t, self.timestamp)

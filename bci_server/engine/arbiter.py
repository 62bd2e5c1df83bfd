"""The light half of the engine: readings and circumstances in, events out.

Every command is decided in `_decision`, where a move is what is left when nothing forbids it.
"""

import math
from collections.abc import Sequence

from bci_server.core.errors import BciError
from bci_server.core.events import Choice, Command, Event, Ride, State, Status
from bci_server.core.interruptions import LONG_FAULT, Interruption, Memory
from bci_server.decoding.decoder import Reading
from bci_server.decoding.model import Model
from bci_server.decoding.recipe import Sensitivity
from bci_server.engine.alarm_book import AlarmBook
from bci_server.engine.commands import Decision, stop
from bci_server.engine.decoders import Decoded
from bci_server.engine.help_book import HelpBook
from bci_server.engine.holds import HOLDS, SEIZURE, first_hold
from bci_server.engine.model_state import ModelState, ModelStates
from bci_server.engine.riding.ride import Riding, View
from bci_server.engine.riding.settings import HELP, DriveSettings
from bci_server.engine.riding.signals import Controls, Signals
from bci_server.gate.quality import describe_faults

REPEAT_AFTER = 0.12
"""Seconds of signal after which an unchanged command is sent again."""
REWORD_AFTER = 1.0
"""The list of bad electrodes can change at every hop, which nobody could read."""
WAITING = "Waiting for signal."
LATE = "The signal is arriving late; check the network and this machine's load."
STILL_SEEN = "The alarm is acknowledged, but the chair stays stopped until the signal is calm."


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
        self.alarms, self.calls = alarms or AlarmBook(station), calls or HelpBook(station)
        self.driving, self.sensitivity = driving or DriveSettings(), sensitivity
        self.holds: set[str] = set()
        self.seq, self.t = 0, 0.0
        self.timestamp: float | None = None
        self.status = Status(station=station, state="waiting", detail=WAITING)
        self.command: Command | None = None
        self.ride: Ride | None = None
        self._longest, self._states = longest, ModelStates(models, longest)
        self._riding: Riding | None = None
        self._view: View | None = None
        self._fit_to_models()
        self._absence: tuple[State, str] | None = ("waiting", WAITING)
        self._resumed_at, self._fit_at = -math.inf, 0.0
        self._problem = self._note = ""
        self._not_ready = "waiting"
        self._last_hold: str | None = None

    @property
    def has_signal(self) -> bool:
        """True while samples arrive, whether or not a model can use them."""
        return self._absence is None and self.status.state != "signal_lost"

    @property
    def unsuited(self) -> dict[str, str]:
        """By name, the models that cannot use the signal, and why. The others go on."""
        return self._states.reasons_unsuited()

    @property
    def warnings(self) -> dict[str, str]:
        """What is amiss and stops nothing, by subject."""
        return dict(self._states.warnings)

    def decide(
        self, decoded: Decoded, problem: str = "", note: str = "", live: bool = False
    ) -> list[Event]:
        """If `live`, only the newest reading may move anyone: the others are already overtaken."""
        if self._absence and self._absence[0] == "ended":
            return []
        states = self._states
        if decoded.unsuited != states.unsuited:
            states.use(states.models, decoded.unsuited)
            self._fit_to_models()
        readings = [reading for reading in decoded.readings if reading.model in states.by_model]
        if self._absence and self._absence[0] == "signal_lost" and readings:
            self._resumed_at = decoded.start
        self._problem, self._note = problem or (LATE if decoded.stale else ""), note
        events: list[Event] = []
        for reading in readings:
            self._advance(reading.t, decoded)
            events += self._read(reading, overtaken=live and reading is not readings[-1])
        if not states.by_model:
            self._advance(decoded.end, decoded)
            events += self._announce()
        return events

    def no_signal(self, detail: str) -> list[Event]:
        if self.status.state not in ("waiting", "ended"):
            self._not_ready = "signal_lost"
            self._absence = ("signal_lost", detail)
        elif self.status.state == "waiting":
            self._absence = ("waiting", detail)
        return self.interrupt(Interruption.FAULT)

    def restart(self, t: float) -> list[Event]:
        """Go on from another time, earlier or later, even after the end."""
        self.t, self._resumed_at, self._fit_at = t, min(self._resumed_at, t), t
        if self.status.state == "ended":
            self._absence = ("waiting", WAITING)
        return self.interrupt(Interruption.NEW_SIGNAL)

    def interrupt(self, cause: Interruption = Interruption.RECONNECTION) -> list[Event]:
        self._forget(cause)
        return self._announce(self._alarm_changes())

    def end(self, detail: str, t: float = 0.0) -> list[Event]:
        if self.status.state != "ended":
            self._absence, self.t = ("ended", detail), max(self.t, t)
        self._forget(Interruption.HOLD)
        return self._announce()

    def hold(self, reason: str) -> list[Event]:
        self.holds.add(reason)
        return self.interrupt(Interruption.HOLD)

    def release(self, reason: str) -> list[Event]:
        self.holds.discard(reason)
        return self._announce()

    def acknowledge(self, alarm_id: str) -> list[Event]:
        """An alarm, or a call for help."""
        if alarm_id in self.alarms.open and alarm_id == self.alarms.ongoing:
            for detector in self._states.detectors:
                detector.acknowledge(self.t)
        alarm = self.alarms.acknowledge(alarm_id) or self.calls.acknowledge(alarm_id)
        return [self._stamp(alarm), *self._announce()] if alarm else []

    def use(self, models: Sequence[Model]) -> list[Event]:
        self._states.use(models, self._states.unsuited)
        self._fit_to_models()
        return self.interrupt(Interruption.HOLD)

    def drive(self, driving: DriveSettings) -> list[Event]:
        self.driving = driving
        return self.use(self._states.models)

    def park(self) -> list[Event]:
        if not (self._riding and self._riding.parks):
            raise BciError("This chair does not park; drive by steps or scan, or set park-after.")
        return self.interrupt(Interruption.HOLD)

    def call_for_help(self) -> list[Event]:
        call = self.calls.call()
        return [self._stamp(call)] if call else []

    def set_sensitivity(self, sensitivity: Sensitivity) -> None:
        self.sensitivity = sensitivity
        for detector in self._states.detectors:
            detector.set_sensitivity(sensitivity)

    def repeat(self) -> list[Event]:
        return self._announce(repeat=True)

    def _fit_to_models(self) -> None:
        self.set_sensitivity(self.sensitivity)
        riding = Riding(self.driving, Controls.of(self._states.by_model), self._longest)
        # Plain direct driving, and a bed, have nothing between the models and the command.
        needed = riding.parks or (self._states.switches and self._states.movers)
        self._riding, self._view = riding if needed else None, None
        self._drivers = [
            state
            for state in self._states
            if state.switch or (state.model.moves and riding.uses_movers)
        ]

    def _forget(self, cause: Interruption) -> None:
        for state in self._states:
            state.interrupt(cause)
        if self._riding and cause.forgets(Memory.AWAKE):
            self._riding.park()
        elif self._riding and cause.forgets(Memory.EVIDENCE):
            self._riding.end_move()

    def _advance(self, t: float, decoded: Decoded) -> None:
        self._absence, self.t = None, max(self.t, t)
        if decoded.timestamp is not None:
            self.timestamp = round(decoded.timestamp - (decoded.end - t), 6)

    def _read(self, reading: Reading, overtaken: bool) -> list[Event]:
        state = self._states.by_model[reading.model]
        only_watches = bool(self._drivers) and state not in self._drivers
        self._states.note(reading, only_watches, reading.gap or reading.t <= self._resumed_at)
        if state.in_gap:
            self._not_ready = "signal_lost"
        state.watch(reading)
        news = self._alarm_changes()
        hold, trouble = self._hold(), self._trouble()
        listens = not hold or self._may_call()
        fresh = reading.t - reading.model.recipe.window.length >= self._resumed_at - 1e-6
        usable = listens and fresh and reading.judged and not self._problem
        if usable and not trouble:
            state.weigh(reading)
        else:
            state.forget_evidence()
        if state.switch and usable:
            state.switch.update(reading)
        elif state.switch:
            state.switch.reset()
        prediction = state.prediction(reading)
        if self._riding and listens:
            news += self._ride_on(self._riding, state, bool(hold), trouble)
        stamped = [self._stamp(prediction)] if prediction else []
        return stamped + self._announce(news, overtaken=overtaken)

    def _may_call(self) -> bool:
        """Whether a rider who is held can still call for help, so that their signals count."""
        parks = self._riding is not None and self._riding.parks
        return parks and all(HOLDS[hold].allows_help for hold in self.holds)

    def _alarm_changes(self) -> list[Event]:
        detectors = self._states.detectors
        seizure = next((detector.seizure for detector in detectors if detector.seizure), None)
        cut_short = not detectors or any(detector.cut_short for detector in detectors)
        return [*self.alarms.update(seizure, cut_short)]

    def _ride_on(
        self, riding: Riding, state: ModelState, held: bool, trouble: str | None
    ) -> list[Event]:
        switches = self._states.switches
        fault = bool(trouble) or not all(switch.ready for switch in switches)
        if self.t - self._fit_at >= LONG_FAULT + state.model.recipe.window.hop:
            self._forget(Interruption.LONG_FAULT)
        if not fault:
            self._fit_at = self.t
        decision = None if fault else self._states.decision()
        signals = Signals(
            self.t,
            decision or stop(self._not_ready),
            state.levels(),
            next((switch.closed_at for switch in switches if switch.closed_at is not None), None),
            bool(state.switch and state.switch.press),
            fault,
        )
        if decision:
            self._not_ready = "waiting"
        taken = riding.update(signals, held)
        if taken == HELP:
            return [call] if (call := self.calls.call()) else []
        return [Choice(choice=taken)] if taken else []

    def _announce(
        self, news: Sequence[Event] = (), repeat: bool = False, overtaken: bool = False
    ) -> list[Event]:
        """The command goes before the `news`, since an alarm waits for the disk."""
        events: list[Event] = []
        state, detail = self._health()
        reworded = detail != self.status.detail and (
            state != "poor_signal" or abs(self.t - self.status.t) >= REWORD_AFTER
        )
        if state != self.status.state or reworded:
            self.status = Status(state=state, detail=detail)
            events.append(self.status)
        decision, last = self._decision(), self.command
        if overtaken:
            due = decision.command == "stop" and last is not None and last.command != "stop"
        elif last is None or (decision.command, decision.reason) != (last.command, last.reason):
            due = True
        else:
            due = repeat or abs(self.t - last.t) >= REPEAT_AFTER
        if due:
            self.command = Command(**vars(decision))
            events.append(self.command)
        if ride := self._ride_change(moving=decision.command != "stop"):
            events.append(ride)
        return [self._stamp(event) for event in (*events, *news)]

    def _ride_change(self, moving: bool) -> Ride | None:
        if not (self._riding and self._riding.parks):
            was_riding, self.ride = self.ride, None
            direct = "The chair follows your signals directly, and does not park."
            return Ride(state="choosing", drive="direct", detail=direct) if was_riding else None
        view = self._riding.view(moving, held=bool(self._last_hold), listens=self._may_call())
        before, self._view = self._view, view
        if self._view == before:
            return None
        self.ride = Ride(drive=self.driving.drive, **self._view._asdict())
        return self.ride

    def _health(self) -> tuple[State, str]:
        states = self._states
        if self._absence:
            return self._absence
        if states.models and not states.by_model:
            return "waiting", " ".join(self.warnings.values())
        if states.in_gap:
            if self.status.state == "signal_lost":
                return "signal_lost", self.status.detail
            return "signal_lost", "There is a gap in the signal."
        if trouble := states.error or self._problem:
            return "poor_signal", trouble
        if states.faults:
            return "poor_signal", describe_faults(states.faults)
        if not states.by_model:
            verdict = "Signal is arriving; no model is judging it."
        else:
            verdict = "The signal is usable." if states.in_doubt else "The signal is good."
        still = states.why_still if not self._riding or self._riding.uses_movers else ""
        parts = (verdict, self._note, *states.warnings.values(), still)
        return "live", " ".join(filter(None, parts))

    def _hold(self) -> str | None:
        """The hold in force. Whenever that changes, evidence and waking begin anew."""
        seizure = self.alarms.open or any(detector.seen for detector in self._states.detectors)
        hold = SEIZURE if seizure else first_hold(self.holds)
        if hold != self._last_hold:
            self._last_hold = hold
            self._forget(Interruption.HOLD)
        return hold

    def _trouble(self) -> str | None:
        if self._absence:
            return self._absence[0]
        return self._states.trouble() or ("poor_signal" if self._problem else None)

    def _decision(self) -> Decision:
        riding = self._riding
        if hold := self._hold():
            return stop(
                hold, detail=STILL_SEEN if hold == SEIZURE and not self.alarms.open else None
            )
        if trouble := self._trouble():
            self._forget(Interruption.FAULT)
            # A blink can trip the gate, but the rider's own stop is the reason worth telling.
            braking = riding and riding.braking and trouble == "poor_signal"
            return riding.decision if riding and braking else stop(trouble)
        if riding and (riding.controls.switch or riding.controls.moves):
            return riding.decision
        if decision := self._states.decision():
            self._not_ready = "waiting"
        return decision or stop(self._not_ready)

    def _stamp(self, event: Event) -> Event:
        self.seq += 1
        return event.stamped(self.station, self.seq, self.t, self.timestamp)

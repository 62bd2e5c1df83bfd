"""One rider's chair: parked, choosing or moving."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bci_server.core.events import RideState
from bci_server.engine.commands import Decision, stop
from bci_server.engine.riding.brake import LOOK_BACK, Brake
from bci_server.engine.riding.scanner import Scanner, pace_for
from bci_server.engine.riding.settings import (
    FORWARD,
    HELP,
    LEFT,
    OFFERS,
    PARK,
    RIGHT,
    DriveSettings,
)
from bci_server.engine.riding.signals import Controls, Signals
from bci_server.engine.riding.waking import waking_for

PARK_AFTER = 30.0
PAUSE = 1.0
"""Seconds of standing after a move has run out. A blink in them was meant to brake."""
COMMANDS = {FORWARD: "fists", LEFT: "left", RIGHT: "right"}
# Seconds of a turn and of an advance.
STEP, SCANNED_STEP, UNTIL_BRAKED = (1.0, 2.0), (2.0, 3.0), (4.0, 10.0)

BRAKED = "The rider closed their eyes; relax for a moment to move again."
HELD = "The chair is held at stop, and will not move."


class View(NamedTuple):
    state: RideState
    detail: str
    offer: str | None = None
    cue: str | None = None


@dataclass(frozen=True)
class _Move:
    decision: Decision
    until: float
    offer: str | None = None


def misfit(settings: DriveSettings, controls: Controls) -> str:
    """Why this rider cannot drive this way; empty if they can."""
    if settings.drive == "steps" and len(controls.moves) < 3:
        return (
            f"Driving in steps needs three signals or more, and the models give "
            f"{len(controls.moves)}; use the model flicker, or drive by scan."
        )
    if settings.drive == "scan" and not (controls.moves or controls.switch):
        return "Driving by scan needs a signal, and no model gives one; use blink or motor."
    return ""


class Riding:
    def __init__(self, settings: DriveSettings, controls: Controls, longest: float | None) -> None:
        self.settings, self.controls = settings, controls
        self.parks = settings.drive != "direct" or settings.park_after is not None
        self.uses_movers = not (settings.drive == "scan" and controls.switch)
        self._misfit = misfit(settings, controls)
        self._offers = (*OFFERS, *settings.offers)
        one_round = (len(self._offers) + 1) * (pace_for(controls, settings.pace) or 0)
        self._park_after = settings.park_after or max(PARK_AFTER, one_round)
        scanned = UNTIL_BRAKED if controls.switch else SCANNED_STEP
        turn, advance = scanned if settings.drive == "scan" else STEP
        self._turn = min(settings.turn or turn, longest or math.inf)
        self._advance = min(settings.advance or advance, longest or math.inf)
        self._held, self._brake = False, Brake()
        self.park()

    def park(self) -> None:
        self.parked, self._waking = self.parks, waking_for(self.controls)
        if self.parks:
            self._brake = Brake()
        self._scanner: Scanner | None = None
        self._move: _Move | None = None
        self._own = stop("waiting")
        self._t = self._active_at = self._moved_at = self._still_until = -math.inf
        self._braked = False
        # The blink or the look that woke the chair, or took an offer, is to do nothing more.
        self._used_closure: float | None = None
        self._used_move: str | None = None

    def end_move(self) -> None:
        self._own = stop("waiting")
        if self._move:
            # Passing an offer is slow without a switch, so the likely ones come first and twice.
            likely = [self._move.offer] if self._move.offer in (LEFT, RIGHT) else []
            again = [] if self.controls.switch else [*likely, *COMMANDS]
            self._move, self._still_until = None, self._t + PAUSE
            if self.settings.drive == "scan":
                self._scan(again)

    def update(self, signals: Signals, held: bool) -> str | None:
        """Help or a choice of the user's own, if one is taken. If `held`, only help is offered."""
        self._t, self._held = signals.t, held
        self._watch_brake(signals)
        if self._move and (signals.fault or signals.t >= self._move.until - 1e-6):
            self.end_move()
        if signals.move != self._used_move:
            self._used_move = None
        self._own = stop("choosing") if self._used_move else signals.decision
        taken = None
        if self.parked:
            self._watch_for_waking(signals)
        elif self._scanner:
            taken = self._take(self._scanner.update(signals), signals)
        elif not self._move:
            self._steer(signals)
        if self.decision.command != "stop":
            self._active_at = self._moved_at = signals.t
        elif self.parks and not self.parked and signals.t - self._active_at >= self._park_after:
            self.park()
        return taken

    @property
    def decision(self) -> Decision:
        if self.parked:
            return stop("parked", detail=self._misfit or self._waking.instruction or None)
        if self._move:
            return self._move.decision
        if self.braking:
            return stop("brake", detail=None if self._scanner else BRAKED)
        if self._scanner or (self.settings.drive == "steps" and self._own.command != "stop"):
            return stop("choosing")
        return self._own

    @property
    def braking(self) -> bool:
        return self._braked or (self._brake.engaged and not (self._scanner or self.parked))

    def view(self, moving: bool, held: bool, listens: bool) -> View:
        if not listens:
            return View("parked", HELD)
        if self.parked:
            how = self._misfit or self._waking.instruction or "No model gives a signal yet."
            cue = None if self._misfit else self._waking.cue
            return View("parked", f"{HELD} {how}" if held else how, cue=cue)
        if moving:
            return View("moving", "Close your eyes to stop." if self.controls.switch else "Moving.")
        if self._scanner:
            scanner = self._scanner
            return View("choosing", scanner.instruction, scanner.offer, scanner.cue)
        menu = " Two long blinks offer parking and help." if self.controls.switch else ""
        return View("choosing", f"Give a signal to move.{menu}")

    def _watch_brake(self, signals: Signals) -> None:
        closed_at = signals.closed_at
        is_new = closed_at is not None and closed_at != self._used_closure
        was_moving = closed_at is not None and self._moved_at >= closed_at - LOOK_BACK
        # An offer on show when the eyes closed is being taken, however lately the chair moved.
        choosing = self._scanner is not None and self._scanner.offer is not None
        self._braked = is_new and was_moving and not choosing
        if self._braked and self._move:
            self.end_move()
        if self.settings.drive != "scan" and not self.parked:
            self._brake.update(signals)

    def _watch_for_waking(self, signals: Signals) -> None:
        if self._misfit or not (gesture := self._waking.update(signals)):
            return
        self.parked, self._active_at, self._waking = False, signals.t, waking_for(self.controls)
        self._used_closure, self._used_move = signals.closed_at, signals.move
        self._own, self._still_until = stop("choosing"), signals.t
        if self._held or gesture == "menu" or self.settings.drive == "scan":
            self._scan(held=signals.move)

    def _scan(self, first: Sequence[str] = (), held: str | None = None) -> None:
        if self._held:
            offers: tuple[str, ...] = (HELP, PARK)
        elif self.settings.drive == "scan":
            offers = self._offers
        else:
            offers = tuple(offer for offer in self._offers if offer not in COMMANDS)
        start = max(self._t, self._still_until)
        self._scanner = Scanner(offers, self.controls, self.settings.pace, start, first, held)
        if start == self._t:
            self._scanner.show_next(start)

    def _take(self, offer: str | None, signals: Signals) -> str | None:
        assert self._scanner
        self._active_at = max(self._active_at, self._scanner.active_at)
        if offer is None:
            return None
        if offer in COMMANDS:
            self._scanner, self._used_closure = None, signals.closed_at
            levels = None if self.controls.switch else signals.levels
            confidence = round(max(levels.values()), 6) if levels else 1.0
            self._start(Decision(COMMANDS[offer], "intent", confidence), offer)
            return None
        # After help or a destination the rider is not steering, and must not do so by accident.
        self.park()
        return None if offer == PARK else offer

    def _steer(self, signals: Signals) -> None:
        has_menu = self.parks and self.controls.switch and not self._braked
        if has_menu and self._waking.update(signals):
            self._active_at, self._used_closure = signals.t, signals.closed_at
            self._scan()
            return
        ready = signals.t >= self._still_until - 1e-6 and not self.braking
        if self.settings.drive == "steps" and self._own.command != "stop" and ready:
            self._start(self._own)

    def _start(self, decision: Decision, offer: str | None = None) -> None:
        seconds = self._turn if decision.command in (LEFT, RIGHT) else self._advance
        self._move = _Move(decision, self._t + seconds, offer)

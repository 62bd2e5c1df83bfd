"""Offers made in turn, of which a signal takes one."""

from collections import deque
from collections.abc import Sequence

from bci_server.core.classes import REST
from bci_server.engine.riding.cued import LEAD_IN, CuedTrial
from bci_server.engine.riding.signals import Controls, Signals

SWITCH_PACE, IMAGERY_PACE = 1.5, 6.0
SIGNAL_DELAY = 1.5
"""Seconds by which a signal of the brain comes after the wish for it, at the least."""
CUED_LEAD = 0.125
"""By how much one imagined move must lead the other, on cue, to count as a signal."""
CARRIED = 0.7
"""The share of a lead that was too small which counts at the next cue for the same offer."""
NOW = "now"


def pace_for(controls: Controls, given: float | None) -> float | None:
    """None if an offer stands until one signal moves on, and the other takes it."""
    if given or controls.switch:
        return given or SWITCH_PACE
    return None if len(controls.moves) > 1 else IMAGERY_PACE


class Scanner:
    """Makes the `first` offers, and then goes round all of them."""

    def __init__(
        self,
        offers: Sequence[str],
        controls: Controls,
        pace: float | None,
        start: float,
        first: Sequence[str] = (),
        held: str | None = None,
    ) -> None:
        """A signal that is `held` already does nothing until it is given anew."""
        self._offers, self._controls, self._pace = deque(offers), controls, pace_for(controls, pace)
        self._first = deque(first)
        self._next_at = start
        self._shown: deque[tuple[float, str]] = deque(maxlen=16)
        self._moves_on = next(iter(controls.moves)) if len(controls.moves) > 1 else None
        self._last_move = held
        self._is_cued = bool(self._moves_on and not (self._pace or controls.sustained))
        self._trial: CuedTrial | None = None
        self._carried = 0.0
        self._lead_in = 0.0 if first else LEAD_IN
        """After a step the rider has relaxed already."""
        self.active_at = start
        """When the rider last gave a signal."""

    @property
    def offer(self) -> str | None:
        return self._shown[-1][1] if self._shown else None

    @property
    def cue(self) -> str | None:
        if not self._is_cued:
            return None
        return NOW if self._trial and self._trial.is_cued else REST

    @property
    def instruction(self) -> str:
        if self._controls.switch:
            return "Close your eyes for a second to take the offer."
        first, *others = self._controls.moves.values()
        takes = others[0] if others else first
        moves_on = f", or '{first}' to move on" if self._moves_on else ""
        verb = "On the cue, imagine" if self._is_cued else "Signal"
        return f"{verb} '{takes}' to take the offer{moves_on}."

    def update(self, signals: Signals) -> str | None:
        """The offer that is taken at this hop, if one is."""
        t, move = signals.t, None if self._controls.switch else signals.move
        began, self._last_move = move if move != self._last_move else None, move
        if self._is_cued and self._shown:
            began = self._on_cue(signals, began)
        if signals.press and signals.closed_at is not None:
            return self._shown_at(signals.closed_at)
        if began and self._shown:
            if began != self._moves_on:
                return self._shown_at(t - SIGNAL_DELAY) if self._pace else self.offer
            self.active_at = t
            self.show_next(t)
        # Nobody can follow offers with their eyes closed, or take one while the signal is bad.
        elif t >= self._next_at and signals.closed_at is None and not signals.fault:
            self.show_next(t)
        return None

    def _on_cue(self, signals: Signals, began: str | None) -> str | None:
        """The signal of this hop: one that the model gives by itself, or a weaker one on cue."""
        moves_on, takes, *_ = self._controls.moves
        if self._trial is None:
            self._trial = CuedTrial(signals.t + self._lead_in, takes, moves_on)
        self._trial.update(signals)
        # A signal that comes sooner is no answer to the cue, but what is left of the last one.
        if began and signals.t >= self._trial.start + SIGNAL_DELAY:
            self._trial, self._lead_in = None, LEAD_IN
            return began
        if not self._trial.is_over:
            return None
        (lead, _), self._trial, self._lead_in = self._trial.result(), None, LEAD_IN
        lead = self._carried = lead + CARRIED * self._carried
        if abs(lead) < CUED_LEAD + self._controls.doubt:
            return None
        return takes if lead > 0 else moves_on

    def show_next(self, t: float) -> None:
        if self._first:
            offer = self._first.popleft()
        else:
            offer = self._offers[0]
            self._offers.rotate(-1)
        self._shown.append((t, offer))
        self._carried = 0.0
        self._next_at = t + self._pace - 1e-6 if self._pace else float("inf")

    def _shown_at(self, t: float) -> str | None:
        return next((offer for since, offer in reversed(self._shown) if since <= t + 1e-6), None)

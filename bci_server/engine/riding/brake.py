"""Closing the eyes ends a move, and a signal that outlasts them does not start it again."""

import math

from bci_server.engine.riding.signals import Signals

LOOK_BACK = 1.0
"""Seconds. The blink may trip the gate, and so end the move, before it is known as a brake."""
AFTER_OPENING = 2.0
"""Seconds in which the blink itself can make the evidence look like rest."""
REST_NEEDED = 1.0


class Brake:
    def __init__(self) -> None:
        self.engaged = False
        self._blocked: set[str] = set()
        self._last_move, self._moved_at = "", -math.inf
        self._closed_until = self._busy_until = -math.inf

    def update(self, signals: Signals) -> None:
        t, move = signals.t, signals.move
        if t < max(self._moved_at, self._closed_until):  # A replay has jumped back.
            self._moved_at = self._closed_until = self._busy_until = -math.inf
        if move:
            self._last_move, self._moved_at = move, t
        if signals.closed_at is not None:
            self._closed_until = t
            if self._moved_at >= signals.closed_at - LOOK_BACK:
                self._blocked.add(self._last_move)
        recovering = t < self._closed_until + AFTER_OPENING
        if recovering or signals.decision.reason != "rest":
            self._busy_until = t
        if t - self._busy_until >= REST_NEEDED or (
            move and move not in self._blocked and not recovering
        ):
            self._blocked.clear()
        self.engaged = signals.closed_at is not None or bool(self._blocked)

"""From a switch model's readings to its closings and presses."""

from bci_server.core.classes import SWITCH
from bci_server.decoding.decoder import Reading

SAME_CLOSING = 0.3
"""Seconds by which a model may revise when the switch closed."""


class Switch:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.ready = self.press = False
        self.closed_at: float | None = None
        # A press that is under way when the signal becomes usable was not seen whole.
        self._pressing = True

    def update(self, reading: Reading) -> None:
        assert reading.probabilities is not None
        pressing = bool(reading.probabilities[reading.model.classes.index(SWITCH)] > 0.5)
        self.ready, self.press, self._pressing = True, pressing and not self._pressing, pressing
        if (closed_for := reading.remark.closed_for) is None:
            # A model that cannot tell when it closed still has a press, which brakes too.
            self.closed_at = (self.closed_at or reading.t) if pressing else None
        elif self.closed_at is None or reading.t - closed_for > self.closed_at + SAME_CLOSING:
            self.closed_at = reading.t - closed_for

"""How anything that records, shows or passes on a station's work meets that station."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass

from bci_server.core.deliveries import Delivery
from bci_server.core.events import Alarm, Event, Help, Status
from bci_server.core.interruptions import Interruption
from bci_server.engine.decoders import Decoded


@dataclass(frozen=True)
class Outcome:
    delivery: Delivery
    t: float
    """The station's time once this delivery is counted."""
    decoded: Decoded | None = None
    interruption: Interruption = Interruption.NEW_SIGNAL
    """Of a connection: what it is to the models."""


class Output:
    """Add one to `Station.outputs`. Every method is called on the loop, and must not block."""

    def on_events(self, events: Sequence[Event]) -> None:
        """As they are published."""

    def on_delivery(self, outcome: Outcome) -> None:
        """What the source delivered, after the events that came of it."""

    def on_watch(self, status: Status) -> None:
        """When the seizure watch ends, when the cause changes, and when it holds again."""

    def keep(self, alarm: Alarm | Help) -> Awaitable[None] | None:
        """Store something about an alarm or a call for help. Its publication waits a moment.

        The result is awaited once every output has had the delivery that raised the alarm.
        """
        return None

    def warnings(self) -> Mapping[str, str | None]:
        """What is failing now, by subject."""
        return {}


class EventCallback(Output):
    def __init__(self, callback: Callable[[Sequence[Event]], object]) -> None:
        self._callback = callback

    def on_events(self, events: Sequence[Event]) -> None:
        self._callback(events)


class DeliveryCallback(Output):
    def __init__(self, callback: Callable[[Outcome], object]) -> None:
        self._callback = callback

    def on_delivery(self, outcome: Outcome) -> None:
        self._callback(outcome)

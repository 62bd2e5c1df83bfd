"""A station's alarms: each is raised once, cleared once, and open until acknowledged."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from bci_server.core.events import Alarm


class AlarmBook:
    def __init__(self, station: str, still_open: Iterable[Alarm] = (), so_far: int = 0) -> None:
        self._station, self._count = station, so_far
        self.open = {alarm.id: alarm for alarm in still_open}
        """The latest event of each alarm that nobody has acknowledged."""
        self.earlier_id: Callable[[float], str | None] = lambda onset: None
        """Gives the id of a seizure that has been seen before, as after a jump in a replay."""
        self._ongoing: Alarm | None = None

    @property
    def ongoing(self) -> str | None:
        """The id of the alarm that has not cleared."""
        return self._ongoing.id if self._ongoing else None

    def update(self, seizure: tuple[float, float] | None, cut_short: bool = False) -> list[Alarm]:
        """The changes, given the onset and confidence of the seizure seen now."""
        if seizure and not self._ongoing:
            onset, confidence = seizure
            if not (alarm_id := self.earlier_id(onset)):
                self._count += 1
                alarm_id = f"{self._station}-{self._count}"
            raised = Alarm(id=alarm_id, state="raised", onset=onset, confidence=confidence)
            self._ongoing = self.open[alarm_id] = raised
            return [raised]
        if self._ongoing and not seizure:
            cleared = replace(self._ongoing, state="cleared", cut_short=cut_short or None)
            self._ongoing = None
            if cleared.id in self.open:
                self.open[cleared.id] = cleared
            return [cleared]
        return []

    def acknowledge(self, alarm_id: str) -> Alarm | None:
        alarm = self.open.pop(alarm_id, None)
        return replace(alarm, state="acknowledged") if alarm else None

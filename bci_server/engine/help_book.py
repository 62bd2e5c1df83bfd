"""A rider's calls for help: each is open until someone answers it."""

from collections.abc import Iterable

from bci_server.core.events import Help


class HelpBook:
    def __init__(self, station: str, still_open: Iterable[Help] = (), so_far: int = 0) -> None:
        self._station, self._count = station, so_far
        self.open = {call.id: call for call in still_open}

    def call(self) -> Help | None:
        """While one call is unanswered, another would add nothing."""
        if self.open:
            return None
        self._count += 1
        raised = Help(id=f"{self._station}-help-{self._count}", state="raised")
        self.open[raised.id] = raised
        return raised

    def acknowledge(self, call_id: str) -> Help | None:
        return Help(id=call_id, state="acknowledged") if self.open.pop(call_id, None) else None

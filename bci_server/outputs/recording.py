"""Records a station's signal, markers and events."""

import asyncio
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from bci_server.core.deliveries import Connected, Signal
from bci_server.core.errors import BciError
from bci_server.core.events import Event
from bci_server.core.files import make_folder
from bci_server.engine.output import Outcome, Output
from bci_server.live.station import Station
from bci_server.recordings.writer import RecordingWriter


class StationRecording(Output):
    """A new file begins whenever the source connects, since its layout may have changed."""

    def __init__(self, station: Station, folder: Path) -> None:
        make_folder(folder)
        self._writer = RecordingWriter(folder, station.name)
        self.paths = self._writer.paths
        station.outputs.append(self)

    async def run(self) -> None:
        """Until cancelled; then finishes the file."""
        try:
            await asyncio.Event().wait()
        finally:
            with suppress(BciError):  # It has been logged, and stays among the warnings.
                await self._writer.finish()

    def on_delivery(self, outcome: Outcome) -> None:
        if isinstance(delivery := outcome.delivery, Connected):
            self._writer.begin(delivery.info)
        elif isinstance(delivery, Signal):
            self._writer.add(delivery.chunk)
            for marker in delivery.markers:
                self._writer.add(marker)

    def on_events(self, events: Sequence[Event]) -> None:
        for event in events:
            self._writer.add(event)

    def warnings(self) -> Mapping[str, str | None]:
        found = {"recording": self._writer.trouble}
        if lost := self._writer.seconds_left_out:
            found["recording gap"] = (
                f"{lost:.0f} s of signal were not recorded, because the disk was behind for too "
                "long; what followed is in a new file."
            )
        return found

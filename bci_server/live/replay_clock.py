"""Where a replay is in its file, and what time it was there."""

from datetime import datetime, timedelta

from bci_server.core.deliveries import Connected
from bci_server.engine.output import Outcome
from bci_server.recordings.recording import Recording


class ReplayClock:
    """The station's time goes on through a loop, and is the file's own after a jump."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._origin = self.now = 0.0
        self.loops = self.restarts = 0
        """Each connection is a restart: a jump, a loop, or new names for the electrodes."""

    def follow(self, outcome: Outcome) -> None:
        if isinstance(connected := outcome.delivery, Connected):
            self.restarts += 1
            if connected.t is not None:
                self._origin = 0.0
            elif self.position(outcome.t) >= self._recording.duration - 0.1:
                self._origin, self.loops = outcome.t, self.loops + 1
        self.now = self.position(outcome.t)

    def position(self, t: float) -> float:
        """Seconds into the file."""
        return round(t - self._origin, 6)

    def moment(self, t: float) -> datetime | None:
        """By the recording's own clock, which is taken as local time unless it names a zone."""
        if (started := self._recording.started) is None:
            return None
        zone = started.tzinfo or _local(started).tzinfo
        return started.replace(tzinfo=zone) + timedelta(seconds=self.position(t))


def _local(moment: datetime) -> datetime:
    try:
        return moment.astimezone()
    except OSError:  # Windows knows no zone before 1970.
        return datetime.now().astimezone()

"""An inlet that outlives its socket."""

import contextlib
import time

from bci_server.core.signal import Array
from bci_server.sources.lsl.intake import Intake
from bci_server.sources.lsl.library import LostError, LslTimeoutError, pylsl

OPEN_TIMEOUT = 3.0
BACKLOG_SECONDS = 120
CORRECT_FIRST_EVERY, CORRECT_EVERY = 0.2, 2.0
RETRY_AFTER = 2.0
LONGEST_PATIENCE = 60.0


class Inlet:
    """After an outage a socket can stay open and silent for good, though its outlet is well.

    So while there is doubt a spare listens too, and takes over if it hears what the first does not.
    """

    def __init__(self, stream: pylsl.StreamInfo, most: int, backlog: int = BACKLOG_SECONDS) -> None:
        """A pull gives at `most` so many samples."""
        self._stream, self._backlog = stream, backlog
        self._take = Intake(stream, most)
        self._inlet = self._another()
        self._spare: pylsl.StreamInlet | None = None
        self._spare_since = self._corrected_at = 0.0
        self._patience = RETRY_AFTER
        self.correction: float | None = None
        """From the sender's LSL clock to this machine's, once it is known."""
        self.takeovers = 0

    def describe(self) -> pylsl.StreamInfo:
        return self._inlet.info(OPEN_TIMEOUT)

    def start(self) -> None:
        self._inlet.open_stream(OPEN_TIMEOUT)

    def close(self) -> None:
        self._spare = None
        self._inlet.close_stream()

    def doubt(self) -> None:
        """Have a spare listen. May be called for as long as the doubt lasts."""
        waited = time.monotonic() - self._spare_since
        if self._spare and waited < RETRY_AFTER:
            return
        if self._spare and _is_open(self._spare):
            # The sender is there, and silent. Each spare costs it a thread, so they become rarer.
            if waited < self._patience:
                return
            self._patience = min(2 * self._patience, LONGEST_PATIENCE)
        self._spare, self._spare_since = self._another(), time.monotonic()
        _is_open(self._spare)

    def pull(self, timeout: float, least: int = 1) -> tuple[Array, list[float]]:
        """Values, which hold until the next pull, and their stamps. Raises pylsl's `LostError`."""
        every = CORRECT_FIRST_EVERY if self.correction is None else CORRECT_EVERY
        if time.monotonic() - self._corrected_at > every:
            self._corrected_at = time.monotonic()
            # The first estimate takes a moment, and liblsl makes it in the background.
            with contextlib.suppress(LslTimeoutError):
                self.correction = self._inlet.time_correction(timeout=0.0)
        spare = self._spare if self._spare and self._spare.samples_available() else None
        values, stamps = self._take(self._inlet, timeout, least)
        if stamps:
            self._spare, self._patience = None, RETRY_AFTER
        elif spare:
            self._inlet, self._spare = spare, None
            self.takeovers += 1
        return values, stamps

    def _another(self) -> pylsl.StreamInlet:
        # A recovering inlet would attach to a new outlet without a look at its layout.
        return pylsl.StreamInlet(self._stream, max_buflen=self._backlog, recover=False)


def _is_open(inlet: pylsl.StreamInlet) -> bool:
    """Starts to connect, without waiting."""
    try:
        inlet.open_stream(0.0)
    except (LostError, LslTimeoutError):
        return False
    return True

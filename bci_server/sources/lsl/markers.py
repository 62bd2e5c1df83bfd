"""Marker streams, read beside the EEG in a thread of their own."""

import logging
import threading
import time
from collections import deque
from typing import Any

from bci_server.sources.lsl.connection import OPEN_TIMEOUT, open_inlet, update_correction
from bci_server.sources.lsl.discovery import (
    OWN_SOURCE_PREFIX,
    is_markers,
    is_named,
    visible_streams,
)
from bci_server.sources.lsl.library import LostError, LslTimeoutError, pylsl
from bci_server.sources.lsl.stamps import StampClock

log = logging.getLogger(__name__)

LOOK_EVERY = 0.2
MOST_WAITING = 10_000
MOST_VALUES = 16


def marker_text(values: Any) -> str:
    """One label for a marker of any format. Text that is not UTF-8 is taken as Latin-1."""
    words = []
    for value in values:
        if isinstance(value, bytes):
            try:
                words.append(value.decode())
            except UnicodeDecodeError:
                words.append(value.decode("latin-1"))
        else:
            words.append(str(int(value)) if float(value).is_integer() else str(value))
    return " ".join(words).strip()


class MarkerListener:
    """Listens to the named marker stream or, without a name, to all that are visible."""

    def __init__(self, name: str | None) -> None:
        self._name = name
        self._heard: deque[tuple[float, str]] = deque(maxlen=MOST_WAITING)
        self._tried: set[str] = set()
        self._closing = threading.Event()
        self._threads = [threading.Thread(target=self._keep_looking, daemon=True)]
        self._lock = threading.Lock()
        self._threads[0].start()

    def take(self) -> list[tuple[float, str]]:
        """The markers since the last call, each with its time on this machine's LSL clock."""
        return [self._heard.popleft() for _ in range(len(self._heard))]

    def close(self) -> None:
        self._closing.set()
        for thread in self._threads:
            thread.join()

    def look(self) -> None:
        with self._lock:
            for stream in visible_streams():
                if stream.uid() not in self._tried and self._wants(stream):
                    self._tried.add(stream.uid())
                    self._open(stream)

    def _keep_looking(self) -> None:
        while not self._closing.wait(LOOK_EVERY):
            self.look()

    def _wants(self, stream: pylsl.StreamInfo) -> bool:
        if not is_markers(stream) or stream.source_id().startswith(OWN_SOURCE_PREFIX):
            return False
        return is_named(stream, self._name) if self._name else stream.channel_count() <= MOST_VALUES

    def _open(self, stream: pylsl.StreamInfo) -> None:
        inlet = open_inlet(stream)
        try:
            inlet.open_stream(OPEN_TIMEOUT)
        except (LostError, LslTimeoutError):
            log.warning("The marker stream '%s' does not answer; restart it.", stream.name())
            return
        thread = threading.Thread(target=self._listen, args=(inlet, stream), daemon=True)
        thread.start()
        self._threads.append(thread)

    def _listen(self, inlet: pylsl.StreamInlet, stream: pylsl.StreamInfo) -> None:
        clock, corrected_at, previous = StampClock(), 0.0, "0"
        # A stream with a rate holds a level, where only a change is an event and 0 is none.
        is_level = stream.nominal_srate() > 0 and stream.channel_format() != pylsl.cf_string
        try:
            while not self._closing.is_set():
                if time.monotonic() - corrected_at > LOOK_EVERY:
                    corrected_at = time.monotonic()
                    update_correction(inlet, clock)
                values, stamps = inlet.pull_chunk(LOOK_EVERY, 64, min_samples=1, as_numpy=True)
                for marker, stamp in zip(values, stamps.tolist(), strict=True):
                    text = marker_text(marker)
                    if not (is_level and text in (previous, "0")):
                        self._heard.append((clock.local(stamp, pylsl.local_clock()), text))
                    previous = text
        except LostError:
            log.info("The marker stream '%s' has ended.", stream.name())

"""Marker streams, read beside the EEG in threads of their own."""

import logging
import math
import threading
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

from bci_server.core.deliveries import Signal
from bci_server.core.limits import MAX_CHANNELS
from bci_server.core.signal import Annotation, Array
from bci_server.recordings.formats.triggers import TriggerDecoder
from bci_server.sources.lsl.clock import StampClock
from bci_server.sources.lsl.discovery import OWN_SOURCE_PREFIX, is_named, listing
from bci_server.sources.lsl.inlet import Inlet
from bci_server.sources.lsl.layout import channel_fields
from bci_server.sources.lsl.library import LostError, LslTimeoutError, decoded, pylsl

log = logging.getLogger(__name__)

LOOK_EVERY = 0.2
MOST_WAITING = 10_000
MOST_AT_ONCE = 1024
MOST_VALUES = 16
NEXT_WITHIN = 2.5
"""Periods within which a sample follows the last, where a stream keeps its declared rate."""
LEVEL_AFTER = 8
"""So many repeats at that rate show that it holds a level."""


@dataclass(frozen=True)
class Marker:
    label: str
    duration: float
    stamp: float
    arrived: float
    """Both on this machine's LSL clock."""
    source_id: str


class MarkerFormat:
    """How one stream writes its markers."""

    def __init__(self, stream: pylsl.StreamInfo) -> None:
        self._is_text = stream.channel_format() == pylsl.cf_string
        self._names = channel_fields(stream, "label", "name")
        self._has_durations = _is_annotations(stream)
        rate = stream.nominal_srate()
        self._next_within = NEXT_WITHIN / rate if rate and not self._is_text else -math.inf
        self._stamp, self._previous = -math.inf, [0.0] * stream.channel_count()
        self._repeats, self._is_level = 0, False
        has_codes = self._next_within > 0 and len(self._names) == 1 and not self._has_durations
        self._decoder = TriggerDecoder() if has_codes else None

    @property
    def wanted(self) -> int:
        """How many samples to wait for. The very first may be the start of an idle level."""
        return 2 if self._decoder and self._stamp == -math.inf else 1

    def read(self, samples: Array, stamps: list[float]) -> Iterator[tuple[float, str, float]]:
        """Each marker's stamp, label and duration.

        A stream that declares a rate may hold a level, where only a change is a marker, or may
        send a sample for each marker all the same. Its stamps tell which.
        """
        codes = dict(self._decoder(samples[:, 0])) if self._decoder else {}
        rows = samples.tolist()
        if self.wanted > 1 and len(rows) > 1 and rows[0] == rows[1]:
            self._is_level = stamps[1] - stamps[0] < self._next_within
        for index, (values, stamp) in enumerate(zip(rows, stamps, strict=True)):
            if self._is_text:
                labels = [(text, 0.0)] if (text := " ".join(map(decoded, values)).strip()) else []
            elif self._decoder and self._is_level:
                labels = [(codes[index], 0.0)] if index in codes else []
            else:
                labels = self._numbers([x if x == x else 0 for x in values], stamp)
            self._stamp = stamp
            yield from ((stamp, label, duration) for label, duration in labels)

    def _numbers(self, values: list[float], stamp: float) -> list[tuple[str, float]]:
        follows = self._is_level or stamp - self._stamp < self._next_within
        previous = self._previous if follows else [0.0] * len(values)
        self._previous = values
        self._repeats = self._repeats + 1 if follows and values == previous else 0
        self._is_level |= self._repeats >= LEVEL_AFTER
        if self._next_within > 0 and (values == previous or not any(values)):
            return []
        raised = [row for row, value in enumerate(values) if value]
        if self._has_durations and all(self._names):
            return [(self._names[row], min(max(0.0, values[row]), 1e7)) for row in raised]
        if len(values) > 1 and all(self._names) and all(abs(values[row]) == 1 for row in raised):
            return [(self._names[row], 0.0) for row in raised if not previous[row]]
        return [(" ".join(str(int(v) if float(v).is_integer() else v) for v in values), 0.0)]


def _is_annotations(stream: pylsl.StreamInfo) -> bool:
    """As MNE-LSL sends them: one channel a label, whose value is the duration."""
    return bool(stream.type().lower() == "annotations")


class MarkerListener:
    """Listens to the named marker stream or, without a name, to all that are visible."""

    def __init__(self, name: str | None) -> None:
        self._name = name
        self._heard: deque[Marker] = deque(maxlen=MOST_WAITING)
        self._listening: dict[str, threading.Thread] = {}
        self._visible: set[str] = set()
        self._doubted: set[str] = set()
        self._unanswered: set[str] = set()
        self._closing = threading.Event()
        self._lock = threading.Lock()
        self._looking = threading.Thread(target=self._keep_looking, daemon=True)
        self._looking.start()

    def onto(
        self, signal: Signal, newest: float, clock: StampClock | None = None, source_id: str = ""
    ) -> Signal:
        """Add the markers since the last call. The signal's last sample is at `newest` seconds."""
        if not self._heard:
            return signal
        clock, origin = clock or StampClock(), (signal.chunk.timestamp or 0.0) - newest
        annotations = list(signal.markers)
        for marker in (self._heard.popleft() for _ in range(len(self._heard))):
            same_sender = bool(source_id) and marker.source_id == source_id
            onset = clock.of_marker(marker.stamp, marker.arrived, same_sender) - origin
            # A marker sent with the very first sample can be stamped a hair before it.
            if onset > -0.1:
                annotations.append(Annotation(max(0.0, onset), marker.duration, marker.label))
        return replace(signal, markers=tuple(annotations))

    def doubt(self) -> None:
        """There has been an outage. Markers are silent anyway, so they do not show it."""
        self._doubted.update(tuple(self._listening))

    def close(self) -> None:
        self._closing.set()
        self._looking.join()
        for thread in self._listening.values():
            thread.join()

    def look(self) -> None:
        with self._lock:
            wanted = {s.uid(): s for s in listing().markers if self._wants(s)}
            self._listening = {u: t for u, t in self._listening.items() if t.is_alive()}
            self._doubted.update((wanted.keys() - self._visible) & self._listening.keys())
            self._visible = set(wanted)
            for uid in wanted.keys() - self._listening.keys():
                opened = threading.Event()
                thread = threading.Thread(
                    target=self._listen, args=(wanted[uid], opened), daemon=True
                )
                thread.start()
                self._listening[uid] = thread
                if uid not in self._unanswered:
                    opened.wait()

    def _keep_looking(self) -> None:
        while not self._closing.wait(LOOK_EVERY):
            self.look()

    def _wants(self, stream: pylsl.StreamInfo) -> bool:
        if stream.source_id().startswith(OWN_SOURCE_PREFIX):
            return False
        if self._name:
            return is_named(stream, self._name)
        is_labels = _is_annotations(stream) or stream.type().lower().startswith("marker")
        return bool(stream.channel_count() <= (MAX_CHANNELS if is_labels else MOST_VALUES))

    def _listen(self, stream: pylsl.StreamInfo, opened: threading.Event) -> None:
        """Until the connection is lost. The next look opens another if the stream is there."""
        uid, source_id = stream.uid(), stream.source_id()
        try:
            inlet = Inlet(stream, MOST_AT_ONCE)
            form = MarkerFormat(inlet.describe())
            inlet.start()
            opened.set()
            self._unanswered.discard(uid)
            while not self._closing.is_set():
                if uid in self._doubted:
                    self._doubted.discard(uid)
                    inlet.doubt()
                values, stamps = inlet.pull(LOOK_EVERY, form.wanted)
                now, correction = pylsl.local_clock(), inlet.correction or 0.0
                for stamp, label, duration in form.read(values, stamps) if stamps else ():
                    self._heard.append(Marker(label, duration, stamp + correction, now, source_id))
        except (LostError, LslTimeoutError):
            if not opened.is_set() and uid not in self._unanswered:
                log.warning("The marker stream %r does not answer; restart it.", stream.name())
            self._unanswered.add(uid)
        finally:
            opened.set()

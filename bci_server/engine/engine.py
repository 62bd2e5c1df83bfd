"""Chunks in, events out, with no clock, socket or thread."""

import logging
from collections.abc import Callable, Iterator, Sequence

from bci_server.core.errors import BciError
from bci_server.core.events import Event
from bci_server.core.signal import Chunk, SignalInfo
from bci_server.decoding.model import Model
from bci_server.engine.arbiter import Arbiter
from bci_server.engine.decoders import Decoders
from bci_server.recordings.recording import Recording

log = logging.getLogger(__name__)

Progress = Callable[[float, float], None]

DEFAULT_STATION = "main"
ENDED = "The recording has ended."


class Engine:
    """A station runs the same two halves: the decoders in a thread, the arbiter on its loop."""

    def __init__(
        self, models: Sequence[Model], info: SignalInfo, longest: float | None = None
    ) -> None:
        """Raises `BciError` if the signal does not suit a model."""
        self._decoders = Decoders(models)
        self._decoders.connect(info)
        for why in self._decoders.unsuited.values():
            raise BciError(why)
        self._arbiter = Arbiter(models, DEFAULT_STATION, longest=longest)

    @property
    def warnings(self) -> list[str]:
        return list(self._arbiter.warnings.values())

    def push(self, chunk: Chunk) -> list[Event]:
        return self._arbiter.decide(self._decoders.decode(chunk))

    def end(self) -> list[Event]:
        return self._arbiter.end(ENDED, self._decoders.t)


def replay_events(
    models: Sequence[Model],
    recording: Recording,
    longest: float | None = None,
    progress: Progress | None = None,
) -> Iterator[Event]:
    """A model that does not suit the recording is refused now, not at the first event."""
    return _replayed(recording, Engine(models, recording.info, longest), progress)


def _replayed(recording: Recording, engine: Engine, progress: Progress | None) -> Iterator[Event]:
    said: set[str] = set()
    for chunk in recording.chunks(32.0):
        events = engine.push(chunk)
        for warning in sorted(set(engine.warnings) - said):
            said.add(warning)
            log.warning("%s: %s", recording.path.name, warning)
        if progress and events:
            progress(events[-1].t, recording.duration)
        yield from events
    yield from engine.end()

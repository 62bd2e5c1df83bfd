"""Chunks in, events out, with no clock, socket or thread."""

import logging
from collections.abc import Callable, Iterator, Sequence

from bci_server.core.errors import BciError
from bci_server.core.events import Event, Help
from bci_server.core.signal import Chunk, SignalInfo
from bci_server.decoding.model import Model
from bci_server.decoding.recipe import Sensitivity
from bci_server.engine.arbiter import Arbiter
from bci_server.engine.decoders import Decoders
from bci_server.engine.help_book import HelpBook
from bci_server.engine.riding.ride import misfit
from bci_server.engine.riding.settings import DriveSettings
from bci_server.engine.riding.signals import Controls
from bci_server.recordings.recording import Recording

log = logging.getLogger(__name__)

Progress = Callable[[float, float], None]

DEFAULT_STATION = "main"
ENDED = "The recording has ended."


class _NobodyAnswers(HelpBook):
    def call(self) -> Help | None:
        self.open.clear()
        return super().call()


class Engine:
    """A station runs the same two halves: the decoders in a thread, the arbiter on its loop."""

    def __init__(
        self,
        models: Sequence[Model],
        info: SignalInfo,
        longest: float | None = None,
        driving: DriveSettings | None = None,
        sensitivity: Sensitivity = "normal",
    ) -> None:
        """Raises `BciError` if the signal, or the way of driving, does not suit the models."""
        self._decoders = Decoders(models)
        self._decoders.connect(info)
        for why in self._decoders.unsuited.values():
            raise BciError(why)
        if driving and (why := misfit(driving, Controls.of(models))):
            raise BciError(why)
        self._arbiter = Arbiter(
            models,
            DEFAULT_STATION,
            longest=longest,
            driving=driving,
            sensitivity=sensitivity,
            calls=_NobodyAnswers(DEFAULT_STATION),
        )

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
    driving: DriveSettings | None = None,
    sensitivity: Sensitivity = "normal",
) -> Iterator[Event]:
    """A model that does not suit the recording is refused now, not at the first event."""
    engine = Engine(models, recording.info, longest, driving, sensitivity)
    return _replayed(recording, engine, progress)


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

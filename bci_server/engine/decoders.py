"""The heavy half of the engine: every model's decoder on one source."""

from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, field

from bci_server.core.errors import BciError
from bci_server.core.interruptions import Interruption
from bci_server.core.signal import Chunk, SignalInfo
from bci_server.decoding.batch import BatchRequest
from bci_server.decoding.decoder import Decoder, Reading
from bci_server.decoding.model import Model


@dataclass(frozen=True)
class Decoded:
    """The readings of one chunk in order of time. `start` and `end` are the chunk's own."""

    readings: list[Reading]
    start: float
    end: float
    timestamp: float | None = None
    stale: bool = False
    unsuited: Mapping[Model, str] = field(default_factory=dict)
    """The models that cannot use this signal, and why."""


class Decoders:
    def __init__(self, models: Sequence[Model]) -> None:
        self.models = tuple(models)
        self.info: SignalInfo | None = None
        self.connected_at = 0.0
        self.unsuited: Mapping[Model, str] = {}
        self._decoders: list[Decoder] = []
        self._position = 0

    @property
    def t(self) -> float:
        return round(self.connected_at + (self._position / self.info.rate if self.info else 0), 6)

    def connect(
        self, info: SignalInfo, t: float | None = None, resumes: bool = False
    ) -> Interruption:
        """Go on with a signal, at this time or else where the last one ended.

        A live source `resumes`: with the same channels and rate, it is the same person's signal.
        """
        if resumes and t is None and info == self.info:
            for decoder in self._decoders:
                decoder.reconnect()
            return Interruption.RECONNECTION
        self.connected_at, self._position = self.t if t is None else t, 0
        self.info, self._decoders = info, []
        self.use(self.models)
        return Interruption.NEW_SIGNAL

    def use(self, models: Sequence[Model]) -> None:
        """Change models in mid-stream. Those that stay keep their windows and their memory."""
        self.models = tuple(models)
        if self.info is None:
            return
        kept = {decoder.model: decoder for decoder in self._decoders}
        self._decoders, unsuited = [], {}
        for model in self.models:
            try:
                self._decoders.append(kept.get(model) or Decoder(model, self.info, self.t))
            except BciError as error:
                unsuited[model] = str(error)
        self.unsuited = unsuited

    def samples_wanted(self) -> int:
        hops = (decoder.windows.samples_to_next_hop for decoder in self._decoders)
        return min(hops, default=1 << 20)

    def decode(self, chunk: Chunk) -> Decoded:
        return self._decoded(chunk, [r for decoder in self._decoders for r in decoder.push(chunk)])

    def decode_in_batches(self, chunk: Chunk) -> Generator[BatchRequest, None, Decoded]:
        readings = []
        for decoder in self._decoders:
            readings += yield from decoder.push_in_batches(chunk)
        return self._decoded(chunk, readings)

    def _decoded(self, chunk: Chunk, readings: list[Reading]) -> Decoded:
        self._position += chunk.missing
        start = self.t
        self._position += len(chunk)
        readings.sort(key=lambda reading: reading.t)
        return Decoded(readings, start, self.t, chunk.timestamp, chunk.stale, self.unsuited)

"""The heavy half of the engine: every model's decoder on one source."""

from collections.abc import Sequence
from dataclasses import dataclass

from bci_server.core.signal import Chunk, SignalInfo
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


class Decoders:
    def __init__(self, models: Sequence[Model]) -> None:
        self.models = tuple(models)
        self.info: SignalInfo | None = None
        self.connected_at = 0.0
        self._decoders: list[Decoder] = []
        self._position = 0

    @property
    def t(self) -> float:
        return round(self.connected_at + (self._position / self.info.rate if self.info else 0), 6)

    def connect(self, info: SignalInfo) -> None:
        """Begin afresh on a signal. Raises `BciError` if it does not suit a model."""
        self.connected_at, self._position = self.t, 0
        self.info, self._decoders = None, []
        self._decoders = [Decoder(model, info, self.connected_at) for model in self.models]
        self.info = info

    def use(self, models: Sequence[Model]) -> None:
        """Change models in mid-stream. Those that stay keep their windows and their memory."""
        self.models = tuple(models)
        if info := self.info:
            kept = {decoder.model: decoder for decoder in self._decoders}
            self._decoders = [kept.get(m) or Decoder(m, info, self.t) for m in self.models]

    def samples_wanted(self) -> int:
        hops = (decoder.windows.samples_to_next_hop for decoder in self._decoders)
        return min(hops, default=1 << 20)

    def decode(self, chunk: Chunk) -> Decoded:
        self._position += chunk.missing
        start = self.t
        self._position += len(chunk)
        readings = [reading for decoder in self._decoders for reading in decoder.push(chunk)]
        readings.sort(key=lambda reading: reading.t)
        return Decoded(readings, start, self.t, chunk.timestamp, chunk.stale)

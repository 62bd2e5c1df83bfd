"""The part of a station that blocks: waiting for samples, and decoding them."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass

from bci_server.decoding.model import Model
from bci_server.engine.decoders import Decoded, Decoders
from bci_server.sources.source import Connected, Delivery, NoSignal, Signal, Source


@dataclass(frozen=True)
class Outcome:
    delivery: Delivery
    t: float
    """The station's time once this delivery is counted."""
    decoded: Decoded | None = None


class Worker:
    """Reads and decodes in one thread, so a sample changes threads once on its way out."""

    def __init__(self, source: Source, models: Sequence[Model]) -> None:
        self.models = tuple(models)
        """May be replaced from another thread, and takes effect with the next delivery."""
        self.stopping = threading.Event()
        self._decoders = Decoders(self.models)
        self._deliveries = source.deliveries(self.stopping, self._decoders.samples_wanted)
        self._refusal: NoSignal | None = None

    def step(self) -> Outcome | None:
        """Blocks for the next delivery. None when the source has ended."""
        delivery, self._refusal = self._refusal or next(self._deliveries, None), None
        if delivery is None:
            return None
        if self._decoders.models is not (models := self.models):
            self._decoders.use(models)
        if isinstance(delivery, Connected):
            self._decoders.connect(delivery.info, delivery.t)
            if models and len(unsuited := self._decoders.unsuited) == len(models):
                # Said at once, since a stream may not have begun to send.
                self._refusal = NoSignal(" ".join(unsuited.values()))
        if not isinstance(delivery, Signal):
            return Outcome(delivery, self._decoders.t)
        decoded = self._decoders.decode(delivery.chunk)
        return Outcome(delivery, decoded.end, decoded)

    def close(self) -> None:
        self._deliveries.close()

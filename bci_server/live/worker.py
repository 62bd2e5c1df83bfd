"""The part of a station that blocks: waiting for samples, and decoding them."""

import threading
from collections.abc import Callable, Sequence

from bci_server.core.deliveries import Connected, NoSignal, Signal, WouldBlock
from bci_server.decoding.model import Model
from bci_server.engine.decoders import Decoders
from bci_server.engine.output import Outcome
from bci_server.live.right_of_way import RightOfWay
from bci_server.sources.source import Source


class Worker:
    """Reads and decodes in one thread, so a sample changes threads once on its way out."""

    def __init__(self, source: Source, models: Sequence[Model]) -> None:
        self.use(models)
        self.live, self._source = source.live, source
        self._identity = source.identity
        self.stopping = threading.Event()
        self.waits = True
        """Whether the source is to wait for samples, or to answer `WouldBlock`."""
        self.right_of_way: RightOfWay | None = None
        self.on_connect: Callable[[], None] = lambda: None
        """Is called in the worker's thread before a connection is passed on, and may block."""
        self._decoders = Decoders(self.models)
        self._deliveries = source.deliveries(self.stopping, self._wanted)
        self._refusal: NoSignal | None = None

    def use(self, models: Sequence[Model]) -> None:
        """May be called from another thread, and takes effect with the next delivery."""
        self.models = tuple(models)
        self.is_chair = any(model.moves or model.is_switch for model in models)
        self.is_bed = bool(models) and not self.is_chair
        """It only watches, and so can wait a moment for its turn."""

    def _wanted(self) -> int:
        return self._decoders.samples_wanted() if self.waits else 0

    def step(self) -> Outcome | WouldBlock | None:
        """Blocks for the next delivery. None when the source has ended."""
        delivery, self._refusal = self._refusal or next(self._deliveries, None), None
        if delivery is None or isinstance(delivery, WouldBlock):
            return delivery
        if self._decoders.models is not (models := self.models):
            self._decoders.use(models)
        if isinstance(delivery, Connected):
            return self._connect(delivery)
        if not isinstance(delivery, Signal):
            return Outcome(delivery, self._decoders.t)
        if self.right_of_way and self.is_chair and self.live and (info := self._decoders.info):
            self.right_of_way.expect(self, delivery, self._wanted(), info.rate)
        decoded = self._decoders.decode(delivery.chunk)
        return Outcome(delivery, decoded.end, decoded)

    def _connect(self, connected: Connected) -> Outcome:
        self.on_connect()
        decoders, before, self._identity = self._decoders, self._identity, self._source.identity
        # Another amplifier with the same channels may be on another head.
        resumes = self.live and self._identity == before
        cause = decoders.connect(connected.info, connected.t, resumes)
        if decoders.models and len(decoders.unsuited) == len(decoders.models):
            # Said at once, since a stream may not have begun to send.
            self._refusal = NoSignal(" ".join(decoders.unsuited.values()))
        return Outcome(connected, decoders.t, interruption=cause)

    def close(self) -> None:
        self._deliveries.close()

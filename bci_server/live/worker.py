"""The part of a station that blocks: waiting for samples, and decoding them."""

import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing

from bci_server.core.deliveries import Connected, NoSignal, Signal, WouldBlock
from bci_server.decoding.batch import BatchRequest
from bci_server.decoding.model import Model
from bci_server.engine.decoders import Decoders
from bci_server.engine.output import Outcome
from bci_server.sources.source import Source

Result = Outcome | WouldBlock | BatchRequest


class Worker:
    """Reads and decodes in one thread, so a sample changes threads once on its way out."""

    def __init__(self, source: Source, models: Sequence[Model]) -> None:
        self.use(models)
        self.live = source.live
        self.stopping = threading.Event()
        self.waits = True
        """Whether the source is to wait for samples, or to answer `WouldBlock`."""
        self.on_connect: Callable[[], None] = lambda: None
        """Is called in the worker's thread before a connection is passed on, and may block."""
        self._decoders = Decoders(self.models)
        self.results = self._work(source, source.identity)
        """Blocks for each delivery. Unless it `waits`, it also pauses wherever a batch can help."""

    def use(self, models: Sequence[Model]) -> None:
        """May be called from another thread, and takes effect with the next delivery."""
        self.models = tuple(models)
        self.is_chair = any(model.moves or model.is_switch for model in models)
        self.is_bed = bool(models) and not self.is_chair
        """It only watches, and so can wait a moment for its turn."""

    def _wanted(self) -> int:
        return self._decoders.samples_wanted() if self.waits else 0

    def _work(self, source: Source, identity: str) -> Generator[Result, None, None]:
        decoders = self._decoders
        with closing(source.deliveries(self.stopping, self._wanted)) as deliveries:
            for delivery in deliveries:
                if decoders.models is not (models := self.models):
                    decoders.use(models)
                if isinstance(delivery, Signal):
                    if self.waits:
                        decoded = decoders.decode(delivery.chunk)
                    else:
                        decoded = yield from decoders.decode_in_batches(delivery.chunk)
                    yield Outcome(delivery, decoded.end, decoded)
                elif isinstance(delivery, WouldBlock):
                    yield delivery
                elif isinstance(delivery, Connected):
                    self.on_connect()
                    # Another amplifier with the same channels may be on another head.
                    before, identity = identity, source.identity
                    yield from self._connect(delivery, resumes=self.live and identity == before)
                else:
                    yield Outcome(delivery, decoders.t)

    def _connect(self, connected: Connected, resumes: bool) -> Iterator[Outcome]:
        decoders = self._decoders
        cause = decoders.connect(connected.info, connected.t, resumes)
        yield Outcome(connected, decoders.t, interruption=cause)
        if decoders.models and len(decoders.unsuited) == len(decoders.models):
            # Said at once, since a stream may not have begun to send.
            yield Outcome(NoSignal(" ".join(decoders.unsuited.values())), decoders.t)

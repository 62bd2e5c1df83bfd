"""What a served station reads: a source that can be picked, under the names its user gave."""

import threading
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace

from bci_server.core.deliveries import Connected, Delivery, NoSignal, Signal
from bci_server.core.errors import BciError
from bci_server.core.signal import SignalInfo
from bci_server.sources.electrode_choice import ChoiceStore, ElectrodeChoice
from bci_server.sources.source import Source

UNPICKED = (
    "No source is chosen; pick a headset or a stream on the page, or start with --board, --lsl or "
    "--replay."
)
Pick = Mapping[str, object]
"""The settings that name a source, such as `{"lsl": "amp"}`."""


class _NoSource(Source):
    kind, identity, description = "none", "", "no source yet"

    def deliveries(
        self, stopping: threading.Event, wanted: Callable[[], int] = lambda: 1
    ) -> Generator[Delivery, None, None]:
        yield NoSignal(UNPICKED)
        stopping.wait()


@dataclass
class Selection:
    """One source, for as long as it is the chosen one."""

    source: Source
    info: SignalInfo | None = None
    """With the source's own labels."""
    choice: ElectrodeChoice = field(default_factory=ElectrodeChoice)
    problem: str = ""
    lost: int = 0
    leaving: threading.Event = field(default_factory=threading.Event)

    @property
    def names(self) -> tuple[str, ...]:
        return self.choice.applied_to(self.info.channels) if self.info else ()


class SelectableSource(Source):
    """`pick` and `choose` may be called from any thread."""

    def __init__(
        self, source: Source | None, open_pick: Callable[[Pick], Source] | None = None
    ) -> None:
        """With `open_pick`, the user may pick another source in place of this one."""
        self._open_pick = open_pick
        self.store: ChoiceStore | None = None
        self.on_pick: list[Callable[[], None]] = []
        """Called by `pick` once this describes the new source, and before that one is read."""
        self._select(source or _NoSource())

    def _select(self, source: Source) -> None:
        self.selection = Selection(source)
        self.kind, self.identity = source.kind, source.identity
        self.description, self.wearer = source.description, source.wearer
        self.live, self.simulated = source.live, source.simulated

    @property
    def inner(self) -> Source:
        return self.selection.source

    @property
    def aliases(self) -> set[str]:
        return self.inner.aliases

    @property
    def pickable(self) -> bool:
        return self._open_pick is not None

    def require_pickable(self) -> Callable[[Pick], Source]:
        """The function that opens a pick. It may be slow, as it loads the source's library."""
        if self._open_pick is None:
            raise BciError(
                "This station was started with its source; run `bci-server serve` without one to "
                "pick a source here."
            )
        return self._open_pick

    def pick(self, source: Source) -> None:
        if (source.kind, source.identity) == (self.kind, self.identity):
            return
        left = self.selection
        self._select(source)
        try:
            for listener in self.on_pick:
                listener()
        finally:
            left.leaving.set()

    def choose(self, selection: Selection, choice: ElectrodeChoice) -> None:
        """Takes effect as a reconnection does, once it is safely on disk."""
        if self.store and selection.info:
            self.store.save(selection.source.identity, selection.info.channels, choice)
        selection.choice, selection.problem = choice, ""

    def deliveries(
        self, stopping: threading.Event, wanted: Callable[[], int] = lambda: 1
    ) -> Generator[Delivery, None, None]:
        def pass_on_stop() -> None:
            stopping.wait()
            self.selection.leaving.set()

        threading.Thread(target=pass_on_stop, daemon=True).start()
        while True:
            selection = self.selection
            if stopping.is_set():
                return
            with closing(selection.source.deliveries(selection.leaving, wanted)) as deliveries:
                yield from self._renamed(selection, deliveries)
            if self.selection is selection:
                return
            yield NoSignal(f"Connecting to the {self.description}.")

    def _renamed(self, selection: Selection, deliveries: Iterator[Delivery]) -> Iterator[Delivery]:
        applied, samples, began = selection.choice, 0, 0.0
        for delivery in deliveries:
            if isinstance(delivery, Connected):
                self._connect(selection, delivery.info)
                applied, samples, began = selection.choice, 0, 0.0
                delivery = replace(delivery, info=_named(delivery.info, applied))
            elif isinstance(delivery, Signal) and selection.info:
                if selection.choice != applied:
                    applied, began = selection.choice, samples / selection.info.rate
                    yield Connected(_named(selection.info, applied))
                samples += delivery.chunk.missing + len(delivery.chunk)
                selection.lost += delivery.chunk.missing
                if began and delivery.markers:
                    moved = (replace(m, onset=max(0.0, m.onset - began)) for m in delivery.markers)
                    delivery = replace(delivery, markers=tuple(moved))
                if selection.problem:
                    delivery = replace(delivery, problem=selection.problem)
            yield delivery

    def _connect(self, selection: Selection, info: SignalInfo) -> None:
        selection.lost = 0
        if selection.info == info:
            return
        choice, problem = ElectrodeChoice(), ""
        try:
            if self.store:
                choice = self.store.load(
                    _stored_as(self.store, selection.source, info), info.channels
                )
        except BciError as error:
            # Without the remembered names, left may be right.
            problem = str(error)
        selection.info, selection.choice, selection.problem = info, choice, problem


def _stored_as(store: ChoiceStore, source: Source, info: SignalInfo) -> str:
    """Older files hold a Bluetooth address in whichever case it was typed."""
    spellings = (name for name in source.aliases if name.lower() == source.identity.lower())
    known = (name for name in (source.identity, *spellings) if store.knows(name, info.channels))
    return next(known, source.identity)


def _named(info: SignalInfo, choice: ElectrodeChoice) -> SignalInfo:
    return replace(info, channels=choice.applied_to(info.channels))

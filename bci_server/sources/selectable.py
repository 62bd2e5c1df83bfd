"""What a served station reads: a source that can be picked, under the names its user gave."""

import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace

from bci_server.core.deliveries import Connected, Delivery, NoSignal, Signal
from bci_server.core.errors import BciError
from bci_server.core.signal import SignalInfo
from bci_server.sources.electrode_choice import ChoiceStore, ElectrodeChoice
from bci_server.sources.source import Source

UNPICKED = (
    "No source is chosen; pick a stream on the page, or start with --board, --lsl or --replay."
)


@dataclass
class Selection:
    """One source, for as long as it is the chosen one."""

    source: Source | None
    name: str
    """The same at every start. Electrodes are remembered under it."""
    info: SignalInfo | None = None
    """With the source's own labels."""
    choice: ElectrodeChoice = field(default_factory=ElectrodeChoice)
    problem: str = ""
    lost: int = 0
    leaving: threading.Event = field(default_factory=threading.Event)

    @property
    def names(self) -> tuple[str, ...]:
        return self.choice.applied_to(self.info.channels) if self.info else ()


class SelectableSource:
    """`pick` and `choose` may be called from any thread."""

    def __init__(
        self,
        source: Source | None,
        name: str = "",
        open_stream: Callable[[str], Source] | None = None,
    ) -> None:
        """With `open_stream`, the user may pick an LSL stream in place of the source."""
        self.selection, self._open_stream = Selection(source, name), open_stream
        self.store: ChoiceStore | None = None

    @property
    def description(self) -> str:
        return self.selection.source.description if self.selection.source else "no source yet"

    @property
    def live(self) -> bool:
        return self.selection.source is None or self.selection.source.live

    @property
    def pickable(self) -> bool:
        return self._open_stream is not None

    def require_pickable(self) -> Callable[[str], Source]:
        if self._open_stream is None:
            raise BciError(
                "This station was started with its source; run `bci-server serve` without one to "
                "pick a stream here."
            )
        return self._open_stream

    def pick(self, stream: str) -> None:
        open_stream = self.require_pickable()
        if stream != self.selection.name:
            left, self.selection = self.selection, Selection(open_stream(stream), stream)
            left.leaving.set()

    def choose(self, selection: Selection, choice: ElectrodeChoice) -> None:
        """Takes effect as a reconnection does, once it is safely on disk."""
        if self.store and selection.info:
            self.store.save(selection.name, selection.info.channels, choice)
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
            if selection.source is None:
                yield NoSignal(UNPICKED)
                selection.leaving.wait()
            else:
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
                choice = self.store.load(selection.name, info.channels)
        except BciError as error:
            # Without the remembered names, left may be right.
            problem = str(error)
        selection.info, selection.choice, selection.problem = info, choice, problem


def _named(info: SignalInfo, choice: ElectrodeChoice) -> SignalInfo:
    return replace(info, channels=choice.applied_to(info.channels))


def inner_source(source: Source) -> Source | None:
    """The source itself, without the switchboard that a station may read it through."""
    return source.selection.source if isinstance(source, SelectableSource) else source

"""The settings that name a source, and the kinds of source that they can name."""

from pkgutil import resolve_name

from pydantic import Field

from bci_server.core.errors import BciError
from bci_server.core.overrides import Overrides
from bci_server.decoding.recipe import Section
from bci_server.sources.selectable import SelectableSource
from bci_server.sources.source import Source

KINDS = {
    "board": "bci_server.sources.headsets.source:open_board",
    "lsl": "bci_server.sources.lsl.source:open_stream",
    "replay": "bci_server.sources.replay:open_replay",
}
"""Each setting that names a source, and the function that opens it. Only that one is imported."""


class SourceSettings(Section):
    lsl: str | None = None
    board: str | None = None
    board_port: str | int | None = None
    board_address: str | None = None
    board_options: dict[str, str | int] = Field(default_factory=dict)
    replay: str | None = None
    labels: str | None = None
    speed: float = Field(1.0, gt=0)
    loop: bool = False
    unit: str | None = None
    rate: float | None = Field(None, gt=0)
    channels: tuple[str, ...] = ()
    markers: str | None = None
    ignore_stamps: bool = False

    @property
    def kinds(self) -> list[str]:
        return [kind for kind in KINDS if getattr(self, kind) is not None]

    @property
    def overrides(self) -> Overrides:
        return Overrides(self.unit, self.rate, self.channels)

    def open_source(self, read_markers: bool) -> SelectableSource:
        """If these settings name no source, the user picks one later."""
        self._check()
        if self.kinds:
            return SelectableSource(self._open(read_markers))
        return SelectableSource(None, lambda pick: self.model_copy(update=pick)._open(read_markers))

    def _open(self, read_markers: bool) -> Source:
        self._check()
        source: Source = resolve_name(KINDS[self.kinds[0]])(self, read_markers)
        return source

    def _check(self) -> None:
        Overrides(self.unit)  # Refuses a wrong unit now, though the source may be picked later.
        if len(self.kinds) > 1:
            raise BciError(
                "A station needs exactly one source; give only one of --board, --lsl and --replay."
            )
        if self.replay is None and (self.loop or self.speed != 1 or self.labels):
            raise BciError("A live stream has no speed, loop or labels; use those with a replay.")
        if self.board is None and (self.board_port or self.board_address or self.board_options):
            raise BciError("A board's port, address or option is no use alone; add --board NAME.")

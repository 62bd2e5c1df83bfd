"""What a station is made of, from the command line or from a stations file."""

from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from bci_server.core.errors import BciError
from bci_server.core.overrides import Overrides
from bci_server.decoding.model import Model
from bci_server.decoding.model_file import load_models, shipped_models
from bci_server.decoding.recipe import Section, Sensitivity
from bci_server.decoding.settings_file import read_toml, validated
from bci_server.engine.decoders import Decoders
from bci_server.engine.riding.settings import Drive, DriveSettings
from bci_server.sources.headsets.board import Board, find_board
from bci_server.sources.headsets.source import HeadsetSource
from bci_server.sources.replay import ReplaySource
from bci_server.sources.selectable import SelectableSource
from bci_server.sources.source import Source

STATIONS_VERSION = 1


class StationSettings(Section):
    name: str = Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$")
    lsl: str | None = None
    board: str | None = None
    board_port: str | int | None = None
    board_address: str | None = None
    board_options: dict[str, str | int] = Field(default_factory=dict)
    replay: str | None = None
    labels: str | None = None
    speed: float = Field(1.0, gt=0)
    loop: bool = False
    models: tuple[str, ...] = ()
    unit: str | None = None
    rate: float | None = Field(None, gt=0)
    channels: tuple[str, ...] = ()
    markers: str | None = None
    ignore_stamps: bool = False
    person: str | None = Field(None, min_length=1, max_length=64)
    longest: float | None = Field(None, gt=0, allow_inf_nan=False)
    sensitivity: Sensitivity | None = None
    profile: str | None = Field(None, min_length=1)
    drive: Drive | None = None
    offers: tuple[str, ...] | None = None
    park_after: float | None = None
    turn: float | None = None
    advance: float | None = None
    pace: float | None = None

    @property
    def drive_options(self) -> dict[str, Any]:
        """The drive settings that were given. A profile supplies the others."""
        return self.model_dump(include=set(DriveSettings.model_fields), exclude_none=True)

    def driving(self) -> DriveSettings:
        """A station with a profile gets its way of driving when that person is chosen."""
        given = self.drive_options
        if self.profile:
            validated(DriveSettings, {"drive": "scan"} | given, "station")
            return DriveSettings()
        return validated(DriveSettings, given, "station")

    @property
    def live_name(self) -> str:
        """What tells this station's amplifier from another's, the same at every start."""
        if self.board is None:
            return self.lsl or ""
        board = self._board()
        return f"board {board.name} {board.place}".rstrip()

    @property
    def sources(self) -> int:
        return sum(given is not None for given in (self.lsl, self.board, self.replay))

    def open(self, read_markers: bool) -> tuple[SelectableSource, list[Model]]:
        """Without a source, the station waits for a stream to be picked."""
        self._check()
        overrides = Overrides(self.unit, self.rate, self.channels)
        models = load_models(self.models)
        if self.sensitivity and not any(model.detects_seizures for model in models):
            raise BciError("Sensitivity is for a seizure model; add --model seizure.")

        def open_stream(name: str) -> Source:
            from bci_server.sources.lsl.source import LslSource

            return LslSource(name, overrides, read_markers, self.markers, not self.ignore_stamps)

        if self.replay is not None:
            return self._open_replay(self.replay, overrides, models), models
        if self.board is not None:
            markers = self.markers if read_markers else None
            headset = HeadsetSource(self._board(), overrides, markers)
            return SelectableSource(headset, self.live_name), models
        if self.lsl is not None:
            return SelectableSource(open_stream(self.lsl), self.live_name), models
        return SelectableSource(None, open_stream=open_stream), models

    def _check(self) -> None:
        if self.sources > 1:
            raise BciError(
                f"The station '{self.name}' needs exactly one source; give only one of --board, "
                "--lsl and --replay."
            )
        if self.profile and self.person:
            raise BciError("A profile says who wears the cap already; leave out --person.")
        if self.replay is None and (self.loop or self.speed != 1 or self.labels):
            raise BciError("A live stream has no speed, loop or labels; use those with a replay.")
        if self.board is None and (self.board_port or self.board_address or self.board_options):
            raise BciError("A board's port, address or option is no use alone; add --board NAME.")

    def _board(self) -> Board:
        port = None if self.board_port is None else str(self.board_port)
        return find_board(str(self.board), port, self.board_address, self.board_options)

    def _open_replay(
        self, name: str, overrides: Overrides, models: list[Model]
    ) -> SelectableSource:
        from bci_server.recordings.labels import parse_labels
        from bci_server.sources.scenario import open_playable

        recording = open_playable(name, overrides)
        decoders = Decoders(models)
        decoders.connect(recording.info)
        # A shipped model is worth a try on any file, and the page then says why it cannot help.
        are_own = not set(self.models) <= shipped_models().keys()
        if are_own and len(decoders.unsuited) == len(models):
            raise BciError(next(iter(decoders.unsuited.values())))
        replay = ReplaySource(recording, self.speed, self.loop, stays_open=True)
        replay.labels = parse_labels(self.labels) if self.labels else None
        return SelectableSource(replay, f"replay {recording.path.resolve()}")


class _StationsFile(Section):
    version: Literal[1] = 1
    station: tuple[StationSettings, ...] = Field(min_length=1)


def load_stations(path: Path) -> list[StationSettings]:
    """Paths in the file count from its folder."""
    from bci_server.sources.scenario import shipped_scenarios

    stations = validated(_StationsFile, read_toml(path, STATIONS_VERSION), "stations file").station
    names = [station.name for station in stations]
    if repeated := next((name for name in names if names.count(name) > 1), None):
        raise BciError(f"{path} has two stations named '{repeated}'; rename one.")
    if bare := next((station.name for station in stations if not station.sources), None):
        raise BciError(
            f"The station '{bare}' needs exactly one source; give it `board`, `lsl` or `replay`."
        )

    def located(name: str, shipped: dict[str, Path]) -> str:
        return name if name in shipped else str(path.parent / name)

    return [
        station.model_copy(
            update={
                "models": tuple(located(name, shipped_models()) for name in station.models),
                "replay": station.replay and located(station.replay, shipped_scenarios()),
            }
        )
        for station in stations
    ]

"""What a station is made of, from the command line or from a stations file."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from bci_server.core.errors import BciError
from bci_server.core.overrides import Overrides
from bci_server.decoding.decoder import bind
from bci_server.decoding.model import Model
from bci_server.decoding.model_file import load_models, shipped_models
from bci_server.decoding.recipe import Section
from bci_server.decoding.settings_file import read_toml, validated
from bci_server.sources.source import Source

STATIONS_VERSION = 1


class StationSettings(Section):
    name: str = Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$")
    lsl: str | None = None
    replay: str | None = None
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

    @property
    def live_name(self) -> str:
        """What tells this station's amplifier from another's, the same at every start."""
        return self.lsl or ""

    def open(self, read_markers: bool) -> tuple[Source, list[Model]]:
        if (self.lsl is None) == (self.replay is None):
            raise BciError(
                f"The station '{self.name}' needs exactly one source; give --lsl NAME or "
                "--replay FILE, or `lsl` or `replay` in a stations file."
            )
        overrides = Overrides(self.unit, self.rate, self.channels)
        models = load_models(self.models)
        if self.lsl is not None:
            from bci_server.sources.lsl.source import LslSource

            if self.loop or self.speed != 1:
                raise BciError("A live stream has no speed or loop; use those with a replay.")
            use_stamps = not self.ignore_stamps
            return LslSource(self.lsl, overrides, read_markers, self.markers, use_stamps), models

        from bci_server.sources.replay import ReplaySource
        from bci_server.sources.scenario import open_playable

        recording = open_playable(str(self.replay), overrides)
        for model in models:
            bind(model, recording.info)
        return ReplaySource(recording, self.speed, self.loop), models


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

"""What a station is made of, from the command line or from a stations file."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from bci_server.core.errors import BciError
from bci_server.decoding.model import Model
from bci_server.decoding.model_file import load_model, require_distinct_names, shipped_models
from bci_server.decoding.recipe import Section, Sensitivity
from bci_server.decoding.settings_file import read_toml, validated
from bci_server.engine.decoders import Decoders
from bci_server.engine.riding.settings import Drive, DriveSettings
from bci_server.sources.replay import ReplaySource
from bci_server.sources.selectable import SelectableSource
from bci_server.sources.settings import SourceSettings

STATIONS_VERSION = 1


class StationSettings(SourceSettings):
    name: str = Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$")
    models: tuple[str, ...] = ()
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
        """For a person whose profile has no way of driving, or for nobody."""
        given = self.drive_options
        if self.profile and self.offers and not self.drive:
            # Offers need no --drive beside a profile, which usually has one.
            given["drive"] = "scan"
        return validated(DriveSettings, given, "station")

    def open(
        self, read_markers: bool, load: Callable[[str], Model] = load_model
    ) -> tuple[SelectableSource, list[Model]]:
        if self.profile and self.person:
            raise BciError("A profile says who wears the cap already; leave out --person.")
        source, models = self.open_source(read_markers), [load(name) for name in self.models]
        require_distinct_names(models)
        if self.sensitivity and not any(model.detects_seizures for model in models):
            raise BciError("Sensitivity is for a seizure model; add --model seizure.")
        # A shipped model is worth a try on any file, and the page then says why it cannot help.
        are_own = not set(self.models) <= shipped_models().keys()
        if are_own and isinstance(source.inner, ReplaySource):
            decoders = Decoders(models)
            decoders.connect(source.inner.recording.info)
            if len(decoders.unsuited) == len(models):
                raise BciError(next(iter(decoders.unsuited.values())))
        return source, models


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
    if bare := next((station.name for station in stations if not station.kinds), None):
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

"""The format of `profile.json`, which lies in a person's folder beside recordings and models."""

import json
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, AwareDatetime, BaseModel, ConfigDict, Field

from bci_server.calibration.cues import Move
from bci_server.core.classes import MOVES, SWITCH
from bci_server.core.errors import BciError
from bci_server.core.files import read_text, write_atomically
from bci_server.decoding.settings_file import validated
from bci_server.engine.riding.settings import DriveSettings

VERSION = 2
FILE_NAME = "profile.json"


def _inside(name: str) -> str:
    # Windows' rules know both kinds of slash, and drives.
    path = PureWindowsPath(name)
    if path.anchor or ".." in path.parts or not path.parts or not name.isprintable():
        raise ValueError("it must name a file in the profile's folder")
    return name


FileName = Annotated[str, AfterValidator(_inside)]


def now() -> datetime:
    return datetime.now().astimezone()


class Stored(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Score(Stored):
    accuracy: float | None = None
    chance: float | None = None
    hits: float | None = None
    wrong: float | None = None
    false_moves_per_minute: float | None = None
    moving_share: float | None = None

    @classmethod
    def of(cls, result: Mapping[str, Any]) -> "Score":
        figures = (result.get("commands") or {}) | (result.get("scores") or {})
        return cls(**{name: figures.get(name) for name in cls.model_fields})


class Session(Stored):
    FROM_PLAN: ClassVar = ("method", "targets", "cues", "commands", "recipe", "settings")

    kind: Literal["calibration", "practice"]
    method: str
    targets: dict[str, float] = {}
    cues: dict[str, str] = {}
    commands: dict[str, Move] = {}
    recipe: str | None = None
    settings: tuple[str, ...] = ()
    at: AwareDatetime = Field(default_factory=now)
    recording: FileName
    trials: dict[str, int]
    simulated: bool
    in_use: bool
    """Whether training learns from it."""
    score: Score = Score()

    @property
    def is_of_switch(self) -> bool:
        return SWITCH in self.trials

    def pools_with(self, other: "Session") -> bool:
        """Movements all go together. Tasks of the user's own need one in common."""
        ours, theirs = set(self.trials), set(other.trials)
        related = bool(ours & theirs) or ours | theirs <= set(MOVES)
        return related and (self.targets, self.simulated) == (other.targets, other.simulated)


class SavedModel(Stored):
    file: FileName
    at: AwareDatetime = Field(default_factory=now)
    switch: bool = False
    simulated: bool = False
    score: Score = Score()


class Profile(Stored):
    version: Literal[2] = 2
    name: str = Field(min_length=1)
    model: FileName | None = None
    switch: FileName | None = None
    models: list[SavedModel] = []
    """Every one that was ever accepted."""
    driving: DriveSettings | None = None
    chosen: dict[str, AwareDatetime] = {}
    """When each station last took this person."""
    sessions: list[Session] = []

    def put(self, session: Session) -> int:
        """In place of an entry for the same recording, if there is one. Gives its number."""
        recordings = [each.recording for each in self.sessions]
        number = [*recordings, session.recording].index(session.recording)
        self.sessions[number : number + 1] = [session]
        return number

    def use(self, saved: SavedModel) -> None:
        listed = next((each for each in self.models if each.file == saved.file), None)
        if listed is None:
            self.models.append(listed := saved)
        listed.switch = saved.switch
        setattr(self, "switch" if saved.switch else "model", saved.file)


def read_profile(folder: Path) -> Profile:
    """One of version 1 is migrated, and is written as version 2 when it next changes."""
    path = folder / FILE_NAME
    content = read_versioned(path, VERSION)
    is_first = content["version"] == 1
    profile = validated(
        Profile, content | {"version": 2} if is_first else content, f"profile {path}"
    )
    if is_first and profile.model:
        profile.models = [described_model(profile, profile.model)]
    return profile


def write_profile(folder: Path, profile: Profile) -> None:
    write_atomically(folder / FILE_NAME, f"{profile.model_dump_json(indent=2)}\n".encode())


def read_versioned(path: Path, newest: int) -> dict[str, Any]:
    try:
        content: dict[str, Any] = json.loads(read_text(path))
        # JSON can spell half a character, which would load and could never be saved again.
        json.dumps(content, ensure_ascii=False).encode()
        newer = content["version"] > newest
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        raise BciError(f"{path} is damaged; restore it from a copy, or move it away.") from error
    if newer:
        raise BciError(f"{path} was written by a newer bci-server; upgrade to open it.")
    return content


def described_model(profile: Profile, file: str, at: datetime | None = None) -> SavedModel:
    """For a file that the profile does not list. A model is named after its newest recording."""
    stem = Path(file).stem
    for session in reversed(profile.sessions):
        if (recorded := Path(session.recording).stem) in (stem, stem.rpartition("-")[0]):
            # Only the first of that name was scored with the session.
            is_first = recorded == stem and session.kind == "calibration"
            score = session.score if is_first else Score()
            return SavedModel(file=file, at=session.at, simulated=session.simulated, score=score)
    return SavedModel(file=file, at=at or now())

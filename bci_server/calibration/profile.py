"""A profile on disk: a person's folder, with `profile.json` beside recordings and models."""

import itertools
import json
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any, Literal

from filelock import FileLock
from pydantic import AfterValidator, AwareDatetime, BaseModel, ConfigDict, Field

from bci_server.calibration.cues import Method
from bci_server.core.errors import BciError
from bci_server.core.files import make_folder, read_text, write_atomically
from bci_server.decoding.settings_file import validated

VERSION = 1
FILE_NAME = "profile.json"
LONGEST_NAME = 60
LOCK_SECONDS = 3.0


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

    @classmethod
    def of(cls, scores: dict[str, Any] | None, commands: dict[str, Any] | None) -> "Score":
        figures = (commands or {}) | (scores or {})
        return cls(**{name: figures.get(name) for name in cls.model_fields})


class Session(Stored):
    kind: Literal["calibration", "practice"]
    method: Method
    targets: dict[str, float] = {}
    at: AwareDatetime = Field(default_factory=now)
    recording: FileName
    trials: dict[str, int]
    simulated: bool
    in_use: bool
    """Whether training learns from it."""
    score: Score = Score()

    def pools_with(self, other: "Session") -> bool:
        return (self.targets, self.simulated) == (other.targets, other.simulated)


class Profile(Stored):
    version: Literal[1] = 1
    name: str = Field(min_length=1)
    model: FileName | None = None
    chosen: dict[str, AwareDatetime] = {}
    """When each station last took this person."""
    sessions: list[Session] = []


def plain_name(name: str) -> str:
    name = " ".join(unicodedata.normalize("NFC", name).split())
    # Joiners are not printable, but some scripts are spelt with them.
    printable = re.sub("[\u200c\u200d]", "", name).isprintable()
    if not (printable and len(name) <= LONGEST_NAME and any(map(str.isalnum, name))):
        raise BciError(
            f"That is not a name; give one of at most {LONGEST_NAME} characters, with a letter or "
            "a digit in it."
        )
    return name


def read_profile(folder: Path) -> Profile:
    path = folder / FILE_NAME
    try:
        content: Any = json.loads(read_text(path))
        newer = content["version"] > VERSION
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        raise BciError(f"{path} is damaged; restore it from a copy, or move it away.") from error
    if newer:
        raise BciError(f"{path} was written by a newer bci-server; upgrade to open it.")
    return validated(Profile, content, f"profile {path}")


def read_profiles(root: Path) -> tuple[dict[Path, Profile], list[str]]:
    """By folder, and a sentence for each that cannot be read."""
    profiles, problems = {}, []
    for path in sorted(root.glob(f"*/{FILE_NAME}")):
        try:
            profiles[path.parent] = read_profile(path.parent)
        except BciError as error:
            problems.append(str(error))
    return profiles, problems


def find_or_make(root: Path, name: str) -> Path:
    """The folder of the person with this name, whatever its case."""
    make_folder(root)
    with _locked(root):
        profiles = read_profiles(root)[0]
        for folder, profile in profiles.items():
            if profile.name.casefold() == name.casefold():
                return folder
        stem = re.sub(r"\W+", "-", name.casefold()).strip("-")
        for number in itertools.count(1):
            folder = root / (f"{stem}-{number}" if number > 1 else stem)
            if not folder.exists():
                break
            if folder not in profiles and (folder / FILE_NAME).exists():
                # Most likely theirs, and an empty profile must not take its place unnoticed.
                read_profile(folder)
        make_folder(folder)
        _write(folder, Profile(name=name))
        return folder


@contextmanager
def editing(folder: Path) -> Iterator[Profile]:
    """Read afresh and under a lock, since other stations and servers may share the folder."""
    with _locked(folder.parent):
        profile = read_profile(folder)
        yield profile
        _write(folder, profile)


def _write(folder: Path, profile: Profile) -> None:
    write_atomically(folder / FILE_NAME, f"{profile.model_dump_json(indent=2)}\n".encode())


@contextmanager
def _locked(root: Path) -> Iterator[None]:
    try:
        with FileLock(root / ".lock", timeout=LOCK_SECONDS):
            yield
    except OSError as error:
        cause = error.strerror or "another program holds them"
        raise BciError(
            f"The profiles in {root} cannot be changed ({cause}); mend that and try again."
        ) from error

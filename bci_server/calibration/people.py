"""The folder of profiles: finding, making, renaming and removing a person."""

import itertools
import re
import secrets
import shutil
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock

from bci_server.calibration.profile import FILE_NAME, Profile, read_profile, write_profile
from bci_server.core.errors import BciError, name_list
from bci_server.core.files import make_folder

LONGEST_NAME = 60
LOCK_SECONDS = 3.0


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


def read_profiles(root: Path) -> tuple[dict[Path, Profile], list[str]]:
    """By folder, and a sentence for each that cannot be read."""
    profiles, problems = {}, []
    for path in sorted(root.glob(f"*/{FILE_NAME}")):
        try:
            profiles[path.parent] = read_profile(path.parent)
        except BciError as error:
            problems.append(str(error))
    return profiles, problems


def find(root: Path, name: str) -> Path:
    """The folder of the person with this name, whatever its case."""
    profiles, problems = read_profiles(root)
    if folder := _named(profiles, plain_name(name)):
        return folder
    names = sorted((profile.name for profile in profiles.values()), key=str.casefold)
    fix = f"choose from {name_list(names, 20)}" if names else "add the person under Train first"
    raise BciError(" ".join([f"There is no profile '{name}' in {root}; {fix}.", *problems]))


def find_or_make(root: Path, name: str, must_be_new: bool = False) -> Path:
    make_folder(root)
    with _locked(root):
        profiles = read_profiles(root)[0]
        if known := _named(profiles, name):
            if must_be_new:
                raise _exists(profiles[known])
            return known
        stem = re.sub(r"\W+", "-", name.casefold()).strip("-")
        for number in itertools.count(1):
            folder = root / (f"{stem}-{number}" if number > 1 else stem)
            if not folder.exists():
                break
            if folder not in profiles and (folder / FILE_NAME).exists():
                # Most likely theirs, and an empty profile must not take its place unnoticed.
                read_profile(folder)
        make_folder(folder)
        try:
            write_profile(folder, Profile(name=name))
        except BciError:
            folder.rmdir()
            raise
        return folder


def rename(folder: Path, name: str) -> Profile:
    """The folder keeps its own name, since commands and other servers may use its files."""
    with editing(folder) as profile:
        profiles = read_profiles(folder.parent)[0]
        if (other := _named(profiles, name)) and other != folder:
            raise _exists(profiles[other])
        profile.name = name
    return profile


def remove(folder: Path) -> None:
    """With every recording and model. It is moved first, so that no half of a profile is left."""
    with _locked(folder.parent):
        if folder.is_symlink():
            folder.unlink()
            return
        removed = folder.with_name(f".removed-{secrets.token_hex(4)}")
        removed.mkdir()
        folder.rename(removed / folder.name)
    try:
        shutil.rmtree(removed)
    except OSError as error:
        raise BciError(
            f"The person is gone, but files are left in {removed} ({error.strerror}); delete them."
        ) from error


@contextmanager
def editing(folder: Path) -> Iterator[Profile]:
    """Read afresh and under a lock, since other stations and servers may share the folder."""
    with _locked(folder.parent):
        profile = read_profile(folder)
        yield profile
        write_profile(folder, profile)


def _named(profiles: dict[Path, Profile], name: str) -> Path | None:
    same = (folder for folder, each in profiles.items() if each.name.casefold() == name.casefold())
    return next(same, None)


def _exists(profile: Profile) -> BciError:
    return BciError(f"That name exists ({profile.name}); choose that person, or give another name.")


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

"""The operator's stop, kept on disk so that it outlasts the server.

A stop is a file whose name says which station and source it holds, so even a full disk has room
for it. The server that it holds keeps it locked. One that nobody has locked was left by a server
that is gone, and holds whichever reads the same source next.

Each stop is kept twice: beside the alarm log, and in the user's state folder, where a server that
starts in another folder finds it. The second names the folder of the first, so that both are
lifted together.
"""

import hashlib
import os
import re
import secrets
import threading
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from platformdirs import user_state_path

from bci_server.core.errors import BciError
from bci_server.core.locks import Lock
from bci_server.core.saver import Saver
from bci_server.sources.source import Source

VERSION = 1
FOLDER = "operator-stops"
_NAME = re.compile(r"(?P<station>.+)\.(?P<source>[0-9a-f]{12})\.\w+\.v(?P<version>\d+)\.stop")


class StopMemory:
    def __init__(
        self,
        beside: Path,
        station: str,
        source: Source,
        neighbours: Collection[str] = (),
        earlier_key: str | None = None,
    ) -> None:
        """`neighbours` are the server's other stations, whose stops are their own.

        `earlier_key` is what stored stops may call this source, if that is not its identity.
        """
        self.saver = Saver("The operator's stop", self._write)
        self._folders = beside.absolute() / FOLDER, user_state_path("bci-server") / FOLDER
        self._station, self._source, self._neighbours = station, source, neighbours
        self._first_key, self._token = _key(source, source.identity), secrets.token_hex(4)
        self._searched: set[str] = set()
        self._adopted: set[Path] = set()
        self._own: dict[Path, Lock] = {}
        self._busy = threading.Lock()
        self.stopped = self.search(earlier_key)
        """Set it, then save."""

    def search(self, also: str | None = None) -> bool:
        """Blocks. True if a stop was left under a name of the source not searched before."""
        source = self._source
        keys = {_key(source, alias) for alias in source.aliases} | ({also} if also else set())
        if not (digests := set(map(_digest, keys)) - self._searched):
            return False
        with self._busy:
            found = {path for folder in self._folders for path in self._left_in(folder, digests)}
            self._adopted |= found
        self._searched |= digests
        return bool(found)

    def _left_in(self, folder: Path, digests: set[str]) -> list[Path]:
        found = []
        try:
            # Unlike `Path.is_dir`, this is false for a home that is closed to this user.
            for path in folder.iterdir() if os.path.isdir(folder) else ():  # noqa: PTH112
                name = _NAME.fullmatch(path.name)
                if not name or name["source"] not in digests or not self._holds(name["station"]):
                    continue
                if int(name["version"]) > VERSION:
                    raise BciError(f"{path} was written by a newer bci-server; upgrade to use it.")
                if path not in self._own and not Lock(path).is_held_by_another():
                    found += [path, *_first_copy(path)]
        except OSError as error:
            raise BciError(
                f"The folder {folder}, where stops are kept, cannot be read ({error.strerror}); "
                "check its access."
            ) from error
        return found

    def _holds(self, station: str) -> bool:
        """An amplifier's stop holds it under any station's name."""
        is_amplifier = self._source.live and bool(self._source.identity)
        return station == self._station or (is_amplifier and station not in self._neighbours)

    def _write(self) -> None:
        with self._busy:
            if self.stopped:
                keys = {self._first_key, _key(self._source, self._source.identity)}
                names = [
                    f"{self._station}.{_digest(k)}.{self._token}.v{VERSION}.stop" for k in keys
                ]
                change, paths = self._keep, [f / name for f in self._folders for name in names]
            else:
                change, paths = self._lift, [*self._own, *self._adopted]
            failures = []
            for path in paths:
                try:
                    change(path)
                except OSError as error:
                    failures.append(f"{path.parent} ({error.strerror})")
        if failures:
            raise BciError(
                f"The operator's stop cannot be kept up to date in {failures[0]}, so a restart "
                "may not find it as it is; check the disk."
            )

    def _keep(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self._own.setdefault(path, Lock(path)).acquire(patience=1.0)
        path.touch()
        for folder in (path.parent, path.parent.parent):
            _sync_names(folder)
        if path.parent != self._folders[0]:
            with suppress(OSError):  # Without it, the first copy needs a Resume of its own.
                path.write_bytes(os.fsencode(self._folders[0]))

    def _lift(self, path: Path) -> None:
        lock = self._own.get(path) or Lock(path)
        if os.path.lexists(path):
            path.unlink()
        lock.release()
        self._own.pop(path, None)
        self._adopted.discard(path)
        with suppress(OSError):  # What is left holds nobody, or is another station's stop.
            lock.path.unlink(missing_ok=True)
            if path.parent != self._folders[1]:
                path.parent.rmdir()

    def close(self) -> None:
        for lock in tuple(self._own.values()):
            lock.release()


def _key(source: Source, identity: str) -> str:
    return f"live {identity}" if source.live else identity


def _digest(key: str) -> str:
    return hashlib.sha256(os.fsencode(key)).hexdigest()[:12]


def _first_copy(path: Path) -> list[Path]:
    try:
        folder = Path(os.fsdecode(path.read_bytes()))
    except OSError:
        return []
    return [folder / path.name] if folder.name == FOLDER else []


def _sync_names(folder: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)

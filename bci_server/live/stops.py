"""The operator's stop, kept on disk so that it outlasts the server.

A stop is an empty file, which even a full disk has room for. Its name says whose it is, and the
server that it holds keeps it locked. One that nobody has locked was left by a server that is gone,
and holds whichever starts with the same station and source.
"""

import hashlib
import os
import re
import secrets
from contextlib import suppress
from pathlib import Path

from bci_server.core.errors import BciError
from bci_server.core.locks import Lock
from bci_server.core.saver import Saver

VERSION = 1


class StopMemory:
    def __init__(self, folder: Path, station: str, source: str) -> None:
        self.saver = Saver("The operator's stop", self._write)
        self._folder = folder
        self._stem = f"{station}.{hashlib.sha256(os.fsencode(source)).hexdigest()[:12]}"
        self._path = folder / f"{self._stem}.{secrets.token_hex(4)}.v{VERSION}.stop"
        self._lock: Lock | None = None
        try:
            self.stopped = bool(self._left_behind())
            """Set it, then save."""
        except OSError as error:
            raise BciError(
                f"The folder {folder}, where stops are kept, cannot be read ({error.strerror}); "
                "check its access."
            ) from error
        self._ever_stopped = self.stopped

    def _left_behind(self) -> list[Path]:
        found = []
        for path in self._folder.iterdir() if self._folder.is_dir() else ():
            if name := re.fullmatch(rf"{re.escape(self._stem)}\.\w+\.v(\d+)\.stop", path.name):
                if int(name[1]) > VERSION:
                    raise BciError(f"{path} was written by a newer bci-server; upgrade to use it.")
                if not Lock(path).is_held_by_another():
                    found.append(path)
        return found

    def _write(self) -> None:
        try:
            if self.stopped:
                self._remember()
            elif self._ever_stopped:
                self._forget()
        except OSError as error:
            raise BciError(
                f"The operator's stop cannot be kept up to date in {self._folder} "
                f"({error.strerror}), so a restart may not find it as it is; check the disk."
            ) from error

    def _remember(self) -> None:
        self._ever_stopped = True
        self._folder.mkdir(exist_ok=True)
        self._lock = self._lock or Lock(self._path)
        self._lock.acquire(patience=1.0)
        self._path.touch()
        for folder in (self._folder, self._folder.parent):
            _sync_names(folder)

    def _forget(self) -> None:
        self.close()
        for path in self._left_behind():
            path.unlink(missing_ok=True)
            Lock(path).path.unlink(missing_ok=True)
        with suppress(OSError):  # Other stations' stops may be in it.
            self._folder.rmdir()

    def close(self) -> None:
        if self._lock:
            self._lock.release()


def _sync_names(folder: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)

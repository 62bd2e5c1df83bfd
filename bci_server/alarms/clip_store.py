"""The folder of clips: written in a thread, and kept within its budget."""

import asyncio
import os
import re
import shutil
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from bci_server.alarms.clip_export import clip_stem, export, export_name
from bci_server.alarms.clip_file import Clip
from bci_server.alarms.log import AlarmLog, Row
from bci_server.core.errors import BciError
from bci_server.core.files import write_atomically
from bci_server.core.saver import Saver

MEGABYTE = 1_000_000
DEFAULT_BUDGET = 1000.0
"""Megabytes."""
ROOM_FOR_THE_LOG = MEGABYTE
"""Clips leave this much of the disk free."""
MOST_WAITING = 256 * MEGABYTE
_OURS = re.compile(r"(?:sub-[A-Za-z0-9]+_(?=.*bdf$))?(.+-\d+_(\d{8}T\d{6}Z))\.(?:clip|bdf)")

T = TypeVar("T")


@dataclass(frozen=True)
class _Part:
    stem: str
    content: bytes
    sync: bool


class ClipStore:
    """Only reviewed clips are recordings, so the folder can be given to `train` as it is."""

    def __init__(self, folder: Path, budget: float, alarm_log: AlarmLog) -> None:
        """With a budget of 0 nothing is written or deleted, and old clips can still be read."""
        if not 0 <= budget < float("inf"):
            raise BciError(f"Clips cannot take {budget:g} MB; give --clip-budget 0 or more.")
        if folder.exists() and not folder.is_dir():
            raise BciError(f"{folder} is a file; give --clips a folder.")
        self.folder, self.budget = folder, budget * MEGABYTE
        self.saver = Saver("A clip", self._write)
        self.growing: set[str] = set()
        self.cut_short: set[str] = set()
        """The clips for which there has been no room, and to which nothing more is added."""
        self._parts: deque[_Part] = deque()
        # The log's order, since the times in the names are wrong once the clock is set back.
        logged = alarm_log.select("SELECT id, logged_at, verdict FROM alarms ORDER BY rowid")
        self._places = {clip_stem(row): place for place, row in enumerate(logged)}
        self._reviewed = {clip_stem(row) for row in logged if row["verdict"]}
        self._queued = self._taken = 0
        self._used: int | None = None
        # Apart from the saver's, so that a long export never delays a new alarm's clip.
        self._readers = ThreadPoolExecutor(1, "clips")

    def append(self, stem: str, content: bytes, sync: bool) -> None:
        self._places.setdefault(stem, len(self._places))
        if self._queued - self._taken > MOST_WAITING:
            self.cut_short.add(stem)
        if stem not in self.cut_short:
            self._queued += len(content)
            self._parts.append(_Part(stem, content, sync))
            self.saver.save()

    def _write(self) -> None:
        try:
            while self._parts:
                part = self._parts[0]
                path = self.folder / f"{part.stem}.clip"
                if part.stem not in self.cut_short and self._make_room(path, len(part.content)):
                    _append(path, part)
                else:
                    self.cut_short.add(part.stem)
                self._taken += len(self._parts.popleft().content)
        except OSError as error:
            self._used = None
            raise BciError(
                f"A clip cannot be written in {self.folder} ({error.strerror}), and waits in "
                "memory; check the disk, or give --clips another folder."
            ) from error

    def _make_room(self, path: Path, size: int) -> bool:
        """Deletes the oldest alarms' files, the reviewed ones last, if that is enough."""
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if self._used is None or self._used + size > self.budget or not path.exists():
            files = self._files()
            needed = {*self.growing, *(part.stem for part in self._parts.copy())}
            if own := _OURS.fullmatch(path.name):
                needed.add(own[1])
            spare = [(taken, file) for stem, taken, file in files if stem not in needed]
            self._used = sum(taken for _, taken, _ in files)
            if self._used - sum(taken for taken, _ in spare) + size > self.budget:
                return False
            for taken, file in spare:
                if self._used + size > self.budget:
                    file.unlink(missing_ok=True)
                    self._used -= taken
        if shutil.disk_usage(self.folder).free < size + ROOM_FOR_THE_LOG:
            raise OSError(0, "the disk is nearly full")
        self._used += size
        return True

    def _files(self) -> list[tuple[str, int, Path]]:
        """The stem, size and path of each, in the order in which they may be deleted."""
        names = [name for file in self.folder.iterdir() if (name := _OURS.fullmatch(file.name))]
        reviewed = self._reviewed | {name[1] for name in names if name[0].endswith(".bdf")}
        # Clips that the log does not know are from an earlier log.
        names.sort(
            key=lambda n: (n[1] in reviewed, self._places.get(n[1], -1), n[2], n[0][-4:] == ".bdf")
        )
        paths = ((name[1], self.folder / name[0]) for name in names)
        return [(stem, path.stat().st_size, path) for stem, path in paths]

    async def stems(self) -> set[str]:
        """Those of the clips that there are."""
        return await asyncio.to_thread(lambda: {path.stem for path in self.folder.glob("*.clip")})

    async def read(self, alarm: Row, use: Callable[[Clip], T]) -> T | None:
        """What `use` makes of the alarm's clip, in a thread. None if there is no clip."""
        await self.saver.caught_up()
        path = self.folder / f"{clip_stem(alarm)}.clip"
        return await asyncio.get_running_loop().run_in_executor(
            self._readers, lambda: use(Clip(path)) if path.is_file() else None
        )

    async def file_reviewed(self, alarm: Row) -> None:
        """Put the clip into the folder as a labelled recording, in place of an earlier one."""
        self._reviewed.add(clip_stem(alarm))
        if self.budget and (content := await self.read(alarm, lambda clip: export(clip, alarm))):
            await self.saver.do(lambda: self._replace(self.folder / export_name(alarm), content))

    def _replace(self, path: Path, content: bytes) -> None:
        try:
            # An earlier verdict's labels must not stay, whatever becomes of the new ones.
            path.unlink(missing_ok=True)
            if not self._make_room(path, len(content)):
                raise OSError(0, "it does not fit into --clip-budget")
        except OSError as error:
            raise BciError(
                f"The reviewed clip cannot be put into {self.folder} ({error.strerror}); "
                "download it, or make room and review it again."
            ) from error
        write_atomically(path, content)


def _append(path: Path, part: _Part) -> None:
    with path.open("ab", buffering=0) as file:
        size, left = file.tell(), memoryview(part.content)
        try:
            while left:
                left = left[file.write(left) :]
            if part.sync:
                os.fsync(file.fileno())
        except OSError:
            file.truncate(size)
            raise

"""From what a user names, be it files, folders, scenarios or MNE Raw objects, to signal."""

import logging
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from bci_server.core.errors import BciError, name_list
from bci_server.core.overrides import Overrides
from bci_server.recordings.copies import holder_of
from bci_server.recordings.from_raw import RawRecording, run_from_raw
from bci_server.recordings.readers import find_recordings, without_copies
from bci_server.recordings.recording import Recording, Run
from bci_server.sources.scenario import load_playable_run, open_playable

log = logging.getLogger(__name__)


def open_input(given: Any, overrides: Overrides) -> Recording:
    given = _checked(given)
    is_path = isinstance(given, Path)
    recording = open_playable(given, overrides) if is_path else RawRecording(given, overrides)
    _log_notes(recording)
    return recording


def listed(given: Any) -> list[Any]:
    """One thing or several, as a list. A Raw can be indexed, but is one thing."""
    is_one = isinstance(given, str | Mapping) or not isinstance(given, Iterable)
    return [] if given is None else [given] if is_one else list(given)


class RunLoader:
    """Gives no signal twice, in one call or over several: it would be on both sides of a split."""

    def __init__(self, labels: Mapping[str, str] | None, overrides: Overrides) -> None:
        self._labels, self._overrides = dict(labels) if labels else None, overrides
        self._taken: dict[object, list[tuple[float, float]]] = {}
        self._raws = 0

    def load(self, inputs: Any, skipped: list[str] | None = None) -> list[Run]:
        """With `skipped`, one that cannot be read is named there and the rest are loaded."""
        runs = []
        for given in self._without_copies(list(_expanded(inputs))):
            if self._is_new(given):
                try:
                    runs.append(self._run(given))
                except BciError as error:
                    if skipped is None:
                        raise
                    skipped.append(str(error))
        for run in runs:
            _log_notes(run.recording)
        return runs

    def _without_copies(self, inputs: list[Any]) -> list[Any]:
        taken = [source for source in self._taken if isinstance(source, Path)]
        paths = without_copies([given for given in inputs if isinstance(given, Path)], taken)
        for earlier in taken:
            if holder := holder_of(earlier, paths):
                raise _held_twice(holder)
        return [given for given in inputs if not isinstance(given, Path) or given in paths]

    def _run(self, given: Any) -> Run:
        if isinstance(given, Path):
            return load_playable_run(given, self._labels, self._overrides)
        self._raws += 1
        run = run_from_raw(given, self._labels, self._overrides, f"raw{self._raws}")
        if len(self._taken.get(path := run.recording.path.resolve(), ())) > 1:
            # Scores know a trial by its file and onset, which two crops of a file can share.
            run.recording.path = path.with_stem(f"{path.stem} ({self._raws})")
        return run

    def _is_new(self, given: Any) -> bool:
        sources, span = _origin(given)
        for source in sources:
            spans = self._taken.setdefault(source, [])
            if span in spans and (isinstance(given, Path) or source == id(given)):
                return False
            if any(start < span[1] and span[0] < end for start, end in spans):
                raise _held_twice(source)
            spans.append(span)
        return True


def _held_twice(source: object) -> BciError:
    return BciError(
        f"Two of the recordings hold the same signal of {source}, which would be on "
        "both sides of a split; leave one out, or crop them apart."
    )


def _origin(given: Any) -> tuple[set[object], tuple[float, float]]:
    """Where the signal comes from, and which seconds of it."""
    whole = (0.0, float("inf"))
    if isinstance(given, Path):
        return {given.resolve()}, whole
    files = [Path(file).resolve() for file in given.filenames if file]
    if len(files) != 1:
        return set(files) or {id(given)}, whole
    return set(files), (given.first_time, given.first_time + given.times[-1])


def _expanded(inputs: Any) -> Iterator[Any]:
    for given in map(_checked, listed(inputs)):
        is_folder = isinstance(given, Path) and given.is_dir()
        yield from find_recordings([given]) if is_folder else [given]


def _checked(given: Any) -> Any:
    if isinstance(given, str | os.PathLike):
        return Path(given)
    if not any(kind.__name__ == "BaseRaw" for kind in type(given).__mro__):
        raise BciError(f"A {type(given).__name__} is no recording; give a path or an MNE Raw.")
    return given


def _log_notes(recording: Recording) -> None:
    aside = [f"{recording.info.channels[row]} ({why})" for row, why in recording.set_aside.items()]
    for note in (*recording.notes, *[f"Not trained on: {name_list(aside)}."] * bool(aside)):
        log.warning("%s: %s", recording.path.name, note)

"""Scanning many files, here or on workers. A file that fails costs no other its result."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from bci_server.core.classes import SEIZURE
from bci_server.core.errors import BciError
from bci_server.core.overrides import Overrides
from bci_server.decoding.model import Model
from bci_server.engine.engine import Progress
from bci_server.evaluation.scan.detection import Scan, scan_recording
from bci_server.evaluation.workers import on_workers
from bci_server.recordings.label_files.beside import labels_by_source
from bci_server.recordings.label_files.marks import marks_path
from bci_server.recordings.labels import labelled_run
from bci_server.recordings.readers import find_recordings, without_copies
from bci_server.recordings.recording import Recording
from bci_server.recordings.seizures import is_seizure
from bci_server.sources.scenario import Scenario, open_playable, shipped_scenarios

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Job:
    model: Model
    path: Path
    overrides: Overrides


def scan_files(
    model: Model,
    given: Sequence[Path],
    overrides: Overrides,
    jobs: int | None,
    cluster: str | None,
    progress: Progress,
) -> tuple[list[Scan], list[str]]:
    """The scans in the order given, and a sentence for each file that has none."""
    if not model.detects_seizures:
        raise BciError(
            f"The model '{model.name}' does not detect seizures; give one that does, such as "
            "--model seizure, or use `bci-server replay`."
        )
    skipped: list[str] = []
    paths = _recordings(given, skipped)
    to_do = {index: _Job(model, path, overrides) for index, path in enumerate(paths)}
    results: dict[int, Scan | str] = {}
    progress(0, len(to_do))
    if cluster or (len(to_do) > 1 and jobs != 1):
        finished = on_workers(_scan, to_do, jobs, cluster)
    else:
        finished = _in_turn(to_do, progress)
    try:
        for index, result in finished:
            results[index] = result
            progress(len(results), len(to_do))
    except BciError as error:
        if not results:
            raise
        results |= {i: f"{paths[i]} was not scanned. {error}" for i in to_do.keys() - results}
    in_order = [results[index] for index in to_do]
    skipped += [result for result in in_order if isinstance(result, str)]
    return _told_apart([result for result in in_order if isinstance(result, Scan)]), skipped


def _told_apart(scans: list[Scan]) -> list[Scan]:
    if len({scan.name for scan in scans}) == len(scans):
        return scans
    folders = zip(*(scan.path.parts for scan in scans), strict=False)
    shared = next(depth for depth, names in enumerate(folders) if len(set(names)) > 1)
    return [replace(scan, name=str(Path(*scan.path.parts[shared:]))) for scan in scans]


def _recordings(given: Sequence[Path], skipped: list[str]) -> list[Path]:
    """With absolute paths, for workers that run in another folder."""
    found: dict[Path, Path] = {}
    for path in given:
        scenario = shipped_scenarios().get(str(path))
        try:
            for file in [scenario] if scenario and not path.is_dir() else find_recordings([path]):
                found.setdefault(file.resolve(), file.absolute())
        except BciError as error:
            skipped.append(str(error))
    return without_copies(list(found.values()))


def _in_turn(to_do: dict[int, _Job], progress: Progress) -> Iterator[tuple[int, Scan | str]]:
    def tell(index: int, share: float) -> None:
        progress(index + share, len(to_do))

    for index, job in to_do.items():
        yield index, _scan(job, partial(tell, index))


def _scan(job: _Job, progress: Callable[[float], None] | None = None) -> Scan | str:
    try:
        recording = open_playable(job.path, job.overrides)
        scan = scan_recording(job.model, recording, progress)
    except BciError as error:
        return str(error) if job.path.name in str(error) else f"{job.path}: {error}"
    except Exception as error:
        log.exception("The scan of %s failed.", job.path)
        return f"{job.path} could not be scanned ({type(error).__name__}: {error})."
    return scan if isinstance(recording, Scenario) else _with_labels(scan, recording)


def _with_labels(scan: Scan, recording: Recording) -> Scan:
    try:
        sources = labels_by_source(recording, ())
        sources.pop(marks_path(scan.path).name, None)
        labels = [label for listed in sources.values() for label in listed]
        has_seizures = any(is_seizure(label.label) for label in labels)
        trials = labelled_run(recording, labels, None).trials if has_seizures else ()
    except BciError as error:
        return replace(scan, notes=(*scan.notes, f"Its labels are not shown. {error}"))
    return replace(scan, labelled=tuple((t.onset, t.end) for t in trials if t.label == SEIZURE))

"""An MNE Raw object as a run, with what the file that it was read from knows of its labels."""

import warnings
from collections.abc import Container, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bci_server.core.errors import BciError
from bci_server.core.overrides import Overrides
from bci_server.core.signal import Annotation
from bci_server.recordings import conventions
from bci_server.recordings.formats.through_mne import MneRecording
from bci_server.recordings.label_files.beside import all_annotations
from bci_server.recordings.label_files.bids import apply_channels
from bci_server.recordings.labels import labelled_run
from bci_server.recordings.readers import NO_OVERRIDES, open_recording
from bci_server.recordings.recording import Run


class RawRecording(MneRecording):
    """Reads from the Raw itself, and never changes it. `name` stands in if it has no file."""

    def __init__(self, raw: Any, overrides: Overrides = NO_OVERRIDES, name: str = "raw") -> None:
        self._raw = raw
        files = _files_of(raw)
        # Runs that were joined share a name only if it means the same for all of them.
        runs = [conventions.eegmmidb_run(file) for file in files]
        meanings = [run and conventions.eegmmidb_classes(run) for run in runs]
        agree = files and all(meaning == meanings[0] for meaning in meanings)
        super().__init__(files[0] if agree else Path(name), overrides)
        if len(files) == 1 and files[0].is_file():
            apply_channels(self)

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        yield self._raw


def run_from_raw(
    raw: Any,
    labels: Mapping[str, str] | None = None,
    overrides: Overrides = NO_OVERRIDES,
    name: str = "raw",
) -> Run:
    """What `load_run` gives for its file, except that annotations the user changed count."""
    recording = RawRecording(raw, overrides, name)
    on_file = _labels_on_file(raw, overrides, labels or {})
    if on_file is None:
        run = labelled_run(recording, recording.annotations, labels)
    else:
        run = labelled_run(recording, [a for a in on_file if a.onset < recording.duration], labels)
    if files := _files_of(raw):
        return replace(run, person=conventions.person_of(files[0]))
    return replace(run, person=(raw.info["subject_info"] or {}).get("his_id") or run.person)


def _files_of(raw: Any) -> list[Path]:
    return [Path(file) for file in raw.filenames if file]


def _labels_on_file(
    raw: Any, overrides: Overrides, wanted: Container[str]
) -> list[Annotation] | None:
    """From the Raw's first sample. None if it has no one file, or labels of its own."""
    import mne

    files = _files_of(raw)
    if len(files) != 1:
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            whole = mne.io.read_raw(files[0], verbose="error")
        recording = open_recording(files[0], Overrides(rate=overrides.rate))
    except Exception:  # The file is gone, or of a kind that only one of the two reads.
        return None
    stretch = whole.info["sfreq"] / overrides.rate if overrides.rate else 1.0
    if recording.duration > (whole.n_times + 1) / whole.info["sfreq"] * stretch:
        raise BciError(f"{files[0]} has gaps, which MNE closes; give its path instead of a Raw.")
    start = raw.first_time - whole.first_time
    if not _same_labels(raw, whole):
        return None
    return [replace(a, onset=a.onset - start * stretch) for a in all_annotations(recording, wanted)]


def _same_labels(raw: Any, whole: Any) -> bool:
    """Whether the two agree inside the Raw. Cropping may keep or lose a label at either end."""
    margin = 1.5 / raw.info["sfreq"]
    first, last = raw.first_time + margin, raw.first_time + raw.times[-1] - margin

    def inside(source: Any) -> list[tuple[float, float, str]]:
        return [
            (entry["onset"], min(entry["onset"] + entry["duration"], last), entry["description"])
            for entry in source.annotations
            if first < entry["onset"] < last and not entry["description"].lower().startswith("bad")
        ]

    def names(source: Any) -> set[str]:
        return {text for text in source.annotations.description if text[:3].lower() != "bad"}

    mine, theirs = inside(raw), inside(whole)
    return (
        names(raw) <= names(whole)
        and len(mine) == len(theirs)
        and all(
            a[2] == b[2] and np.allclose(a[:2], b[:2], rtol=0, atol=margin)
            for a, b in zip(mine, theirs, strict=True)
        )
    )

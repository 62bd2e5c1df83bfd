"""From a recording's annotations to trials with classes."""

import re
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import median

from bci_server.core.classes import REST
from bci_server.core.errors import BciError
from bci_server.core.overrides import Overrides
from bci_server.core.signal import Annotation
from bci_server.recordings import conventions
from bci_server.recordings.files import suffix_of
from bci_server.recordings.label_files import graz
from bci_server.recordings.label_files.beside import all_annotations
from bci_server.recordings.readers import NO_OVERRIDES, open_recording
from bci_server.recordings.recording import Recording, Run
from bci_server.recordings.seizures import join_edges, merge_seizures
from bci_server.recordings.spellings import bare_key, key, known_class

_HOUSEKEEPING = re.compile(
    r"rec(ord(ing)?)?[ _]?(start|stop|end|begin|pause|resume)\w*\b.*|(start|end|stop) (of )?rec.*"
    r"|(new )?segment\b.*|(bad|edge)([ _].*)?|boundary|impedance.*|syncstatus/.*"
    r"|comment/.*|time 0.*|[+-]\d+\.\d+|a1\+a2 o(n|ff)|n/a|bckg|alarm( raised| not reviewed)?",
    re.IGNORECASE,
)


def parse_labels(text: str) -> dict[str, str]:
    """'T1=left,T2=right' as a mapping from annotation to class."""
    labels: dict[str, str] = {}
    for entry in filter(str.strip, text.split(",")) if text.strip(", ") else [text]:
        annotation, _, name = (part.strip() for part in entry.rpartition("="))
        if not (annotation and name):
            raise BciError(
                f"--labels has '{entry.strip()}'; write ANNOTATION=CLASS, as in T1=left,T2=right."
            )
        if labels.setdefault(annotation, name) != name:
            raise BciError(f"--labels gives {annotation} two classes; keep one.")
    return labels


def load_run(
    path: Path, labels: Mapping[str, str] | None = None, overrides: Overrides = NO_OVERRIDES
) -> Run:
    recording = open_recording(path, overrides)
    return labelled_run(recording, all_annotations(recording, labels or {}), labels)


def labelled_run(
    recording: Recording, annotations: Sequence[Annotation], labels: Mapping[str, str] | None
) -> Run:
    marked = _classify(recording, join_edges(annotations), labels or {})
    if late := sum(annotation.onset >= recording.duration for annotation in marked):
        recording.notes += (f"Labels that start after the signal ends are left out: {late}.",)
    person = conventions.person_of(recording.path)
    return Run(recording, person, _as_trials(marked, recording.duration))


def _classify(
    recording: Recording, annotations: Sequence[Annotation], labels: Mapping[str, str]
) -> list[Annotation]:
    run = conventions.eegmmidb_run(recording.path)
    present = {annotation.label for annotation in annotations}
    if run in conventions.IDLE_RUNS and present <= {"T0"}:
        annotations, present = [Annotation(0.0, recording.duration, "T0")], {"T0"}
    is_gdf = suffix_of(recording.path) == ".gdf"
    usual = {"T0": REST}
    if not labels:
        usual |= conventions.eegmmidb_classes(run) if run else graz.CLASSES if is_gdf else {}
        if present & {"T1", "T2"} - usual.keys():
            raise BciError(
                f"The name of {recording.path} does not tell what T1 and T2 mean; "
                "say it, as in --labels T1=left,T2=right."
            )
    given = {key(annotation): name for annotation, name in labels.items()}

    def class_of(label: str) -> str | None:
        name = labels.get(label) or given.get(key(label)) or given.get(bare_key(label))
        if name := name or usual.get(label):
            return known_class(name) or name
        dropped = labels or _HOUSEKEEPING.fullmatch(label) or (is_gdf and graz.is_structure(label))
        return known_class(label) or (None if dropped else label)

    classes = {label: class_of(label) for label in present}
    return [replace(a, label=name) for a in annotations if (name := classes[a.label])]


def _as_trials(marked: Sequence[Annotation], duration: float) -> tuple[Annotation, ...]:
    """Give markers a length, and cut every trial to the signal."""
    onsets = sorted({annotation.onset for annotation in marked})
    trials, last = [], []
    for annotation in marked:
        following = bisect_right(onsets, annotation.onset)
        if annotation.duration > 0:
            trials.append(annotation)
        elif following < len(onsets):
            trials.append(replace(annotation, duration=onsets[following] - annotation.onset))
        else:
            last.append(annotation)
    usual = median(trial.duration for trial in trials) if trials else duration
    trials += [replace(annotation, duration=usual) for annotation in last]
    cut = (_within(trial, duration) for trial in trials)
    return tuple(merge_seizures({trial for trial in cut if trial.duration > 0}))


def _within(trial: Annotation, duration: float) -> Annotation:
    if trial.onset >= 0 and trial.end <= duration:
        return trial
    onset = max(trial.onset, 0.0)
    return Annotation(onset, min(trial.end, duration) - onset, trial.label)

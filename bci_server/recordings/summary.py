"""What training will see of a recording."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from bci_server.core.channels import is_eeg
from bci_server.core.errors import BciError
from bci_server.recordings.label_files.beside import labels_by_source
from bci_server.recordings.labels import labelled_run
from bci_server.recordings.recording import Recording


def summarise(recording: Recording, labels: Mapping[str, str] | None = None) -> dict[str, Any]:
    sources = labels_by_source(recording, labels or {})
    annotations = sorted(annotation for own in sources.values() for annotation in own)
    try:
        trials = labelled_run(recording, annotations, labels).trials
    except BciError as error:
        trials, recording.notes = (), (*recording.notes, str(error))
    names = recording.info.channels
    rows = [row for row, name in enumerate(recording.usable_channels) if is_eeg(name)]
    return {
        "channels": names,
        "eeg_channels": [names[row] for row in rows],
        "set_aside": {names[row]: why for row, why in recording.set_aside.items()},
        "rate": recording.info.rate,
        "duration": recording.duration,
        "started": recording.started and recording.started.isoformat(),
        "lost": _lost(recording, rows) if math.isfinite(recording.duration) else 0,
        "annotations": [vars(annotation) for annotation in annotations],
        "label_sources": {name: Counter(a.label for a in own) for name, own in sources.items()},
        "classes": Counter(trial.label for trial in trials),
        "trials": [vars(trial) for trial in trials],
        "notes": recording.notes,
    }


def _lost(recording: Recording, rows: list[int]) -> int:
    """Samples that are missing, or that no EEG channel has."""
    return sum(
        chunk.missing + int(np.isnan(chunk.samples[rows or slice(None)]).all(axis=0).sum())
        for chunk in recording.chunks(32.0)
    )

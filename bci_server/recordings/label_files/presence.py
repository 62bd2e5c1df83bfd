"""Telling a recording that has no seizures from one that nobody has labelled."""

import copy
import re

from bci_server.core.classes import BACKGROUND, MOVES, REST, SEIZURE
from bci_server.core.files import read_text
from bci_server.recordings.files import plain_name
from bci_server.recordings.label_files.beside import labels_by_source
from bci_server.recordings.recording import Run


def is_labelled(run: Run) -> bool:
    """Whether its seizures, if any, are known. Notes such as 'lights off' do not tell."""
    # A copy, since reading the labels again would repeat the recording's notes.
    recording = copy.copy(getattr(run.recording, "base", run.recording))
    labels = {trial.label for trial in run.trials} | {a.label for a in recording.annotations}
    if recording.simulated or labels & {SEIZURE, BACKGROUND, "bckg", REST, *MOVES}:
        return True
    if recording.unreviewed:
        return False
    path = plain_name(recording.path)
    entry = re.compile(rf"File\s+Name\s*:\s*{re.escape(path.stem)}(\.\w+)?\s", re.IGNORECASE)
    # A .txt is the list of a patient's recordings, which says nothing of one that it leaves out.
    return any(
        not name.endswith(".txt") or entry.search(read_text(path.with_name(name)))
        for name in labels_by_source(recording, ()).keys() - {recording.path.name}
    )

"""Telling a recording that has no seizures from one that nobody has labelled."""

import re

from bci_server.core.classes import BACKGROUND, MOVES, REST, SEIZURE
from bci_server.core.files import read_text
from bci_server.recordings.files import plain_name
from bci_server.recordings.recording import Run


def is_labelled(run: Run) -> bool:
    """Whether its seizures, if any, are known. Notes such as 'lights off' do not tell."""
    recording = getattr(run.recording, "base", run.recording)
    if recording.simulated or any(
        t.label in (SEIZURE, BACKGROUND, REST, *MOVES) for t in run.trials
    ):
        return True
    if any(mark.label.lower() == "bckg" for mark in recording.annotations):
        return True
    path = plain_name(recording.path)
    events = f"{path.stem.removesuffix('_eeg')}_events.tsv"
    if any(path.with_name(n).is_file() for n in (events, f"{events}.gz", f"{path.name}.seizures")):
        return True
    entry = re.compile(rf"File\s+Name\s*:\s*{re.escape(path.stem)}(\.\w+)?\s", re.IGNORECASE)
    return any(
        entry.search(read_text(summary))
        for summary in path.parent.glob("*-summary.txt")
        if path.name.lower().startswith(summary.name.removesuffix("-summary.txt").lower())
    )

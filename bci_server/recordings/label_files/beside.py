"""Finding the label files that belong to a recording."""

from bci_server.core.signal import Annotation
from bci_server.recordings.files import plain_name, suffix_of
from bci_server.recordings.label_files.chbmit_summary import read_summary
from bci_server.recordings.label_files.events_tsv import read_events
from bci_server.recordings.label_files.graz import with_cues
from bci_server.recordings.label_files.wfdb import read_seizures
from bci_server.recordings.recording import Recording


def all_annotations(recording: Recording) -> list[Annotation]:
    """BIDS events take the place of the recording's own; listed seizures are added to them."""
    path = plain_name(recording.path)
    annotations = list(recording.annotations)
    events = f"{path.stem.removesuffix('_eeg')}_events.tsv"
    for file in (path.with_name(events), path.with_name(f"{events}.gz")):
        if file.is_file() and (listed_events := read_events(file)) is not None:
            if annotations and not listed_events:
                recording.notes += (f"It has no labels, since {file.name} lists no events.",)
            annotations = listed_events
            break
    if suffix_of(recording.path) == ".gdf":
        annotations = with_cues(recording.path, annotations)
    for summary in sorted(path.parent.glob("*-summary.txt")):
        # Only the patient's own summary: chb17-summary.txt for chb17a_03.edf.
        if path.name.lower().startswith(summary.name.removesuffix("-summary.txt").lower()):
            annotations += read_summary(summary, path.name)
    if (listed := path.with_name(f"{path.name}.seizures")).is_file():
        annotations += read_seizures(listed, recording.info.rate)
    return annotations

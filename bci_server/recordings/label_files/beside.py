"""Finding the label files that belong to a recording."""

import re
from collections.abc import Container, Iterator
from pathlib import Path

from bci_server.core.classes import NOT_REVIEWED
from bci_server.core.errors import name_list
from bci_server.core.signal import Annotation
from bci_server.recordings.files import plain_name, suffix_of
from bci_server.recordings.label_files import bids, marks, tusz
from bci_server.recordings.label_files.chbmit_summary import read_summary
from bci_server.recordings.label_files.events_tsv import read_events
from bci_server.recordings.label_files.graz import with_cues
from bci_server.recordings.label_files.siena import read_siena
from bci_server.recordings.label_files.wfdb import read_seizures
from bci_server.recordings.recording import Recording

_LABEL_WORDS = re.compile(
    r"seiz|label|event|annot|marker|trigger|hypnogram|summary|onsets|[-_](eve|cues?)\b", re.I
)
_LABEL_SUFFIXES = re.compile(r"\.(csv_bi|(tse|lbl)(_bi)?|evt|ev2|eve|v?mrk|ann|atr|rml|tvx)", re.I)
_TABLES = (".csv", ".tsv", ".txt", ".xml", ".xls", ".xlsx", ".json", ".mat", ".rec")
_SIGNALS = (".edf", ".bdf", ".gdf", ".xdf", ".fif", ".vhdr", ".set", ".eeg", ".fdt", ".dat")
_LARGEST_LABELS = 200_000
"""Bytes. A larger table of the recording's name is more likely a copy of its signal."""


def all_annotations(recording: Recording, wanted: Container[str] = ()) -> list[Annotation]:
    return [one for own in labels_by_source(recording, wanted).values() for one in own]


def labels_by_source(recording: Recording, wanted: Container[str]) -> dict[str, list[Annotation]]:
    """BIDS events take the place of the recording's own; listed seizures and marks are added.

    `wanted` are the labels that the user has named.
    """
    path, own = plain_name(recording.path), list(recording.annotations)
    sources, read = {recording.path.name: own}, set()
    if (file := bids.sidecar(recording.path, "events")) and not marks.holds_marks(file):
        read.add(file.name)
        events, notes = read_events(file, wanted)
        recording.notes += notes
        if events is not None:
            if own and not events:
                recording.notes += (f"It has no labels, since {file.name} lists no events.",)
            sources = {file.name: events}
    if suffix_of(recording.path) == ".gdf":
        sources = {name: with_cues(recording.path, found) for name, found in sources.items()}
        read.add(path.with_suffix(".mat").name)
    for summary in sorted(path.parent.glob("*-summary.txt")):
        # Only the patient's own summary: chb17-summary.txt for chb17a_03.edf.
        if path.name.lower().startswith(summary.name.removesuffix("-summary.txt").lower()):
            sources[summary.name] = read_summary(summary, path.name)
    for listed in sorted(path.parent.glob("[Ss]eizures-list*.txt")):
        if path.name.lower().startswith(listed.stem[len("Seizures-list-") :].lower()):
            sources[listed.name] = read_siena(listed, recording)
    if (listed := path.with_name(f"{path.name}.seizures")).is_file():
        sources[listed.name] = read_seizures(listed, recording.info.rate)
    beside = (path.with_suffix(suffix) for suffix in tusz.SUFFIXES)
    if found := [file for file in beside if file != path and file.is_file() and tusz.is_tusz(file)]:
        sources[found[0].name] = tusz.read_tusz(found[0])
        read.update(file.name for file in found)
    for marked in filter(None, dict.fromkeys([file, marks.marks_path(recording.path)])):
        if marks.holds_marks(marked):
            sources[marked.name] = _marked(recording, marked)
    if unread := sorted(set(_look_like_labels(recording.path)) - read - sources.keys()):
        recording.notes += (
            f"Not read, though it looks like labels: {name_list(unread, 4)}; "
            f"to use it, save its rows as {path.stem.removesuffix('_eeg')}_events.tsv.",
        )
    return sources


def _marked(recording: Recording, file: Path) -> list[Annotation]:
    marks.require_known_version(file)
    events = read_events(file)[0] or []
    if unreviewed := tuple(event for event in events if event.label == NOT_REVIEWED):
        recording.unreviewed = unreviewed
        recording.notes += (
            f"Events of {file.name} that nobody has reviewed: {len(unreviewed)}. Nothing is "
            "learned from them, and an alarm there is scored as false; review them with "
            "`bci-server scan --open`.",
        )
    return [event for event in events if event.label != NOT_REVIEWED]


def _look_like_labels(recording: Path) -> Iterator[str]:
    """Files beside this recording, unless their names tie them to another."""
    if not recording.parent.is_dir():
        return
    files = [file for file in recording.parent.iterdir() if not file.name.startswith(".")]
    stem = _stem(recording)
    others = {
        _stem(f) for f in files if suffix_of(f) in _SIGNALS and not _LABEL_WORDS.search(f.name)
    }
    for file in files:
        suffix, is_own = suffix_of(file), _begins_with(file.name, stem)
        rest = file.name[len(stem) :] if is_own else file.name
        if is_own and suffix == ".vmrk" and suffix_of(recording) == ".vhdr":
            continue
        if re.search(r"events\.json$", rest) or file.name == recording.name:
            continue
        is_table = suffix in _TABLES or (is_own and suffix in (".edf", ".fif"))
        named = _LABEL_SUFFIXES.fullmatch(suffix) or (is_table and _LABEL_WORDS.search(rest))
        same_name = plain_name(file).stem == plain_name(recording).stem
        bare = same_name and suffix in _TABLES and suffix != ".json"
        if not (named or bare) or not file.is_file():
            continue
        tied = any(_begins_with(file.name, x) for x in others if not _begins_with(stem, x))
        if not tied and (is_own or not file.name.startswith("sub-")):
            yield from [file.name] * (bool(named) or file.stat().st_size < _LARGEST_LABELS)


def _stem(path: Path) -> str:
    return re.sub(r"[-_](i?eeg|raw|PSG)$", "", plain_name(path).stem)


def _begins_with(name: str, stem: str) -> bool:
    return name.startswith(stem) and not name[len(stem) : len(stem) + 1].isalnum()

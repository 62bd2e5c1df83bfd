"""Which BIDS files describe a recording, and what `channels.tsv` says of its channels."""

from pathlib import Path

from bci_server.recordings.channel_types import set_aside
from bci_server.recordings.files import plain_name, require_loadable
from bci_server.recordings.formats.table import column_key, find_delimiter, split_lines, text_lines
from bci_server.recordings.recording import Recording

_LEVELS = 4
"""The recording's folder, the session's, the subject's and the data set's."""


def sidecar(recording: Path, kind: str) -> Path | None:
    """By the inheritance principle: the nearest file all of whose entities the recording has."""
    path = plain_name(recording).absolute()
    stem = path.stem.removesuffix("_eeg").removesuffix("_ieeg")
    for name in (f"{stem}_{kind}.tsv", f"{stem}_{kind}.tsv.gz"):
        if path.with_name(name).is_file():
            return recording.with_name(name)
    if not stem.startswith("sub-"):
        return None
    for folder in path.parents[:_LEVELS]:
        fitting = {
            file: len(entities)
            for file in sorted(folder.glob(f"*{kind}.tsv*"))
            if plain_name(file).stem.split("_")[-1] == kind
            and (entities := set(plain_name(file).stem.split("_")[:-1])) <= set(stem.split("_"))
        }
        if fitting:
            return max(fitting, key=fitting.__getitem__)
        is_inside = folder.name in ("eeg", "ieeg") or folder.name.startswith(("sub-", "ses-"))
        if not is_inside:
            break
    return None


def apply_channels(recording: Recording) -> None:
    if not (path := sidecar(recording.path, "channels")):
        return
    require_loadable(path, 100)
    lines = list(text_lines(path))
    names, *entries = [
        cells for _, cells in split_lines(path, iter(lines), find_delimiter(lines))
    ] or [[]]
    rows = [dict(zip(map(column_key, names), cells, strict=False)) for cells in entries]
    listed = {row.get("name", "").lower(): row for row in rows}
    labels = recording.file_channels
    said = [listed.get(label.lower(), {}) for label in labels]
    if not any(said):
        recording.notes += (f"{path.name} lists none of its channels by name, and is not used.",)
    bad = {x for x, row in zip(labels, said, strict=True) if row.get("status", "").lower() == "bad"}
    types = [row.get("type", "") for row in said]
    recording.set_aside = {**recording.set_aside, **set_aside(labels, types, bad)}

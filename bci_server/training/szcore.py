"""Detections as SzCORE's scorer reads them: a tree of TSV files that mirrors the data set's."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

from bci_server.core.errors import BciError
from bci_server.core.files import make_folder, write_atomically
from bci_server.recordings.conventions import person_of
from bci_server.training.seizure_scores import SeizureTally

COLUMNS = (
    "onset", "duration", "eventType", "confidence", "channels", "dateTime", "recordingDuration"
)  # fmt: skip
NO_DATE = "2000-01-01 00:00:00"
"""SzCORE's reader wants a date, and its scorer never looks at it."""
_BIDS_NAME = re.compile(r"(sub-[A-Za-z0-9]+)_(?:(ses-[A-Za-z0-9]+)_)?(?:.*_)?eeg")


def export_detections(detections: Mapping[str, Mapping[str, SeizureTally]], folder: Path) -> None:
    """They come by recipe, then by file. With several recipes, each gets a folder."""
    detections = {name: files for name, files in detections.items() if files}
    if not detections:
        raise BciError(
            "--szcore needs a seizure detector tested on whole files; change the recipe."
        )
    contents: dict[Path, str] = {}
    for name, files in detections.items():
        tree = folder / name if len(detections) > 1 else folder
        places = {file: _place(Path(os.path.normpath(Path(file).absolute()))) for file in files}
        root = os.path.commonpath([data_set for data_set, _ in places.values()])
        for file, (data_set, inside) in places.items():
            target = tree / data_set.relative_to(root) / inside
            if target.parent.resolve() == Path(file).parent.resolve() and target.exists():
                raise BciError(f"{target} holds the recording's own labels; export elsewhere.")
            if target in contents:
                raise BciError(f"Two recordings would both be written to {target}; rename one.")
            contents[target] = szcore_tsv(files[file])
    for target, text in contents.items():
        make_folder(target.parent)
        write_atomically(target, text.encode())


def _place(file: Path) -> tuple[Path, Path]:
    """The data set's folder, and the detections' path inside it, which begins with the person."""
    stem = Path(file.name.removesuffix(".gz")).stem
    events = f"{stem.removesuffix('_eeg')}_events.tsv"
    # By the file's name too, since chb21 is a folder of its own and the same person as chb01.
    names = (person_of(file).lower(), stem.lower().partition("_")[0])
    for home in file.parents:
        if home.name.lower() in names:
            return home.parent, file.with_name(events).relative_to(home.parent)
    if bids := _BIDS_NAME.fullmatch(stem):
        return file.parent, Path(bids[1], bids[2] or "", "eeg", events)
    return file.parent, Path(events)


def szcore_tsv(tally: SeizureTally) -> str:
    found = [(start, end - start, "sz", f"{level:.2f}") for start, end, level in tally.detections]
    rows = [
        (f"{onset:.2f}", f"{length:.2f}", kind, confidence, "n/a", NO_DATE, f"{tally.duration:.2f}")
        for onset, length, kind, confidence in found or [(0.0, tally.duration, "bckg", "n/a")]
    ]
    return "".join("\t".join(row) + "\n" for row in (COLUMNS, *rows))

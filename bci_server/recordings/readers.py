"""Finding recordings, and opening each with the reader for its format."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path

from bci_server.core.errors import BciError
from bci_server.core.files import require_file
from bci_server.core.overrides import Overrides
from bci_server.recordings.files import first_bytes, plain_name, suffix_of
from bci_server.recordings.formats import openbci, openvibe
from bci_server.recordings.formats.edf import EdfRecording
from bci_server.recordings.formats.gdf import GdfRecording
from bci_server.recordings.formats.own_bdf import OwnRecording, is_ours
from bci_server.recordings.formats.text import read_text_recording
from bci_server.recordings.formats.through_mne import MneRecording, is_nihon_kohden
from bci_server.recordings.formats.xdf import read_xdf
from bci_server.recordings.recording import Recording

NO_OVERRIDES = Overrides()


def _read_edf(path: Path, overrides: Overrides) -> Recording:
    return (OwnRecording if is_ours(path) else EdfRecording)(path, overrides)


_READERS: dict[str, Callable[[Path, Overrides], Recording]] = {
    ".edf": _read_edf,
    ".bdf": _read_edf,
    ".gdf": GdfRecording,
    ".xdf": read_xdf,
    ".xdfz": read_xdf,
    ".vhdr": MneRecording,
    ".set": MneRecording,
    ".fif": MneRecording,
    ".csv": read_text_recording,
    ".tsv": read_text_recording,
    ".txt": read_text_recording,
}
_MARKS = {b"0       ": ".edf", b"\xffBIOSEMI": ".bdf", b"GDF ": ".gdf", b"XDF:": ".xdf"}
_PARTS = {".eeg": ".vhdr", ".dat": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}
_NOT_RAW_FIF = re.compile(r"[-_](epo|ave|ica|cov|eve|annot|fwd|inv|trans|proj|src|bem)$")
_LISTING = re.compile(rb"\b(onset|duration|participant_id|age|sex|gender|filename)\b", re.I)


def open_recording(path: Path, overrides: Overrides = NO_OVERRIDES) -> Recording:
    require_file(path)
    head = first_bytes(path, 256)
    if not head:
        raise BciError(f"{path} is empty; give a file that holds a recording.")
    suffix = suffix_of(path)
    if suffix not in _READERS:
        suffix = next((kind for mark, kind in _MARKS.items() if head.startswith(mark)), suffix)
    if reader := MneRecording if is_nihon_kohden(path) else _READERS.get(suffix):
        try:
            return reader(path, overrides)
        except MemoryError as error:
            raise BciError(
                f"{path} needs more memory than there is; split it, or save it as EDF."
            ) from error
    if suffix in _PARTS:
        raise BciError(f"{path} is only part of a recording; give its {_PARTS[suffix]} file.")
    raise BciError(
        f"{path} is not a recording in a known format; "
        "give EDF, BDF, GDF, XDF, BrainVision, EEGLAB, FIF, Nihon Kohden, OpenBCI text or CSV."
    )


def find_recordings(paths: Iterable[Path]) -> list[Path]:
    """Files as given, and the recordings anywhere under each folder; sorted, each once."""
    found: dict[Path, Path] = {}
    for path in paths:
        if path.is_dir():
            inside = [file for file in path.rglob("*") if _is_recording(file, path)]
            if not inside:
                raise BciError(f"{path} holds no recordings; give a folder that does.")
        else:
            require_file(path)
            inside = [path]
        for file in sorted(inside):
            found.setdefault(file.resolve(), file)
    return sorted(found.values())


def _is_recording(file: Path, folder: Path) -> bool:
    """A damaged recording counts, so that opening it says what is wrong."""
    suffix = suffix_of(file)
    hidden = any(part.startswith(".") for part in file.relative_to(folder).parts)
    if hidden or suffix == ".tsv" or file.is_dir():
        return False
    if suffix not in _READERS:
        return is_nihon_kohden(file)
    if suffix == ".fif":
        return not _NOT_RAW_FIF.search(plain_name(file).stem)
    if suffix == ".txt":
        return openbci.MARK.encode() in first_bytes(file, 64).replace(b"\0", b"")
    if suffix == ".csv":
        title = first_bytes(file, 512).replace(b"\0", b"").split(b"\n")[0]
        return not _LISTING.search(title) or bool(
            openvibe.MARK.search(title.decode("ascii", "ignore"))
        )
    # An EDF+ whose one signal is annotations is a label file, such as a hypnogram.
    return suffix != ".edf" or first_bytes(file, 271)[252:] != b"1   EDF Annotations"

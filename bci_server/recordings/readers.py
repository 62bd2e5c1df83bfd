"""Finding recordings, and opening each with the reader for its format."""

import logging
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from bci_server.core.errors import BciError
from bci_server.core.files import require_file
from bci_server.core.overrides import Overrides
from bci_server.recordings.copies import holder_of
from bci_server.recordings.files import first_bytes, plain_name, suffix_of
from bci_server.recordings.formats import openbci, openvibe
from bci_server.recordings.formats.bci2000 import is_bci2000
from bci_server.recordings.formats.edf import EdfRecording
from bci_server.recordings.formats.gdf import GdfRecording
from bci_server.recordings.formats.own_bdf import OwnRecording, is_ours
from bci_server.recordings.formats.text import read_text_recording
from bci_server.recordings.formats.through_mne import MneRecording, is_nihon_kohden
from bci_server.recordings.formats.xdf import read_xdf
from bci_server.recordings.label_files.bids import apply_channels
from bci_server.recordings.label_files.tusz import is_tusz
from bci_server.recordings.recording import Recording

log = logging.getLogger(__name__)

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
    ".lay": MneRecording,
    ".csv": read_text_recording,
    ".tsv": read_text_recording,
    ".txt": read_text_recording,
}
_MARKS = {b"0       ": ".edf", b"\xffBIOSEMI": ".bdf", b"GDF ": ".gdf", b"XDF:": ".xdf"}
_PARTS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}
_CONVERTED = {
    ".cnt": ("Neuroscan or ANT", "read_raw_cnt or read_raw_ant"),
    ".cdt": ("Curry", "read_raw_curry"),
    ".raw": ("EGI", "read_raw_egi"),
    ".nedf": ("Neuroelectrics", "read_raw_nedf"),
    ".data": ("Nicolet", "read_raw_nicolet"),
}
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
    if suffix == ".dat" and (header := _beside(path, ".lay")):
        return open_recording(header, overrides)
    by_content = is_nihon_kohden(path) or is_bci2000(path)
    if reader := MneRecording if by_content else _READERS.get(suffix):
        try:
            recording = reader(path, overrides)
        except MemoryError as error:
            raise BciError(
                f"{path} needs more memory than there is; split it, or save it as EDF."
            ) from error
        apply_channels(recording)
        return recording
    raise _unreadable(path, suffix)


def _beside(path: Path, suffix: str) -> Path | None:
    files = (plain_name(path).with_suffix(end) for end in (suffix, suffix.upper()))
    return next((file for file in files if file.is_file()), None)


def _unreadable(path: Path, suffix: str) -> BciError:
    if whole := ".vhdr" if suffix == ".dat" and _beside(path, ".vhdr") else _PARTS.get(suffix):
        return BciError(f"{path} is only part of a recording; give its {whole} file.")
    if suffix == ".dat":
        return BciError(
            f"{path} holds samples without a header; keep it beside the file that describes "
            "it, such as Persyst's .lay, or export the recording as EDF."
        )
    if suffix in _CONVERTED:
        maker, function = _CONVERTED[suffix]
        return BciError(
            f"{path} looks like a {maker} file, which is not read directly; "
            f"open it with MNE's {function}, and save it as FIF."
        )
    return BciError(
        f"{path} is not a recording in a known format; give EDF, BDF, GDF, XDF, BrainVision, "
        "EEGLAB, FIF, Nihon Kohden, Persyst, BCI2000, OpenBCI text or CSV."
    )


def find_recordings(paths: Iterable[Path]) -> list[Path]:
    """Files as given, and the recordings anywhere under each folder; sorted, each signal once."""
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
    return without_copies(sorted(found.values()))


def without_copies(paths: Sequence[Path], taken: Sequence[Path] = ()) -> list[Path]:
    """Less those whose signal is in another of them, or in one that is `taken` already."""
    kept = []
    for path in paths:
        if holder := holder_of(path, [*paths, *taken]):
            log.warning("%s is left out, since %s holds its signal.", path.name, holder.name)
        else:
            kept.append(path)
    return kept


def _is_recording(file: Path, folder: Path) -> bool:
    """A damaged recording counts, so that opening it says what is wrong."""
    suffix = suffix_of(file)
    hidden = any(part.startswith(".") for part in file.relative_to(folder).parts)
    if hidden or suffix == ".tsv" or file.is_dir():
        return False
    if suffix not in _READERS:
        return is_nihon_kohden(file) or (suffix == ".dat" and is_bci2000(file))
    if suffix == ".fif":
        return not _NOT_RAW_FIF.search(plain_name(file).stem)
    if suffix == ".txt":
        return file.name.startswith("SDconverted") or openbci.MARK.encode() in first_bytes(
            file, 64
        ).replace(b"\0", b"")
    if suffix == ".csv" and is_tusz(file):
        return False
    if suffix == ".csv":
        title = first_bytes(file, 512).replace(b"\0", b"").split(b"\n")[0]
        return not _LISTING.search(title) or bool(
            openvibe.MARK.search(title.decode("ascii", "ignore"))
        )
    # An EDF+ whose one signal is annotations is a label file, such as a hypnogram.
    return suffix != ".edf" or first_bytes(file, 271)[252:] != b"1   EDF Annotations"

"""BrainVision, EEGLAB, FIF, Nihon Kohden, Persyst and BCI2000, which MNE reads."""

import re
import shutil
import struct
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from bci_server.core.errors import BciError, missing_extra
from bci_server.core.overrides import Overrides
from bci_server.core.signal import Annotation, Array, check_layout
from bci_server.core.units import microvolts_per
from bci_server.recordings.channel_types import set_aside
from bci_server.recordings.files import (
    BLOCK_BYTES,
    first_bytes,
    open_bytes,
    plain_name,
    require_loadable,
    suffix_of,
)
from bci_server.recordings.formats import bci2000
from bci_server.recordings.formats.start_times import mne_start
from bci_server.recordings.formats.triggers import trigger_markers
from bci_server.recordings.pieces import Piece, PieceRecording, scaled

_FORMATS = {
    ".vhdr": "BrainVision",
    ".set": "EEGLAB",
    ".fif": "FIF",
    ".eeg": "Nihon Kohden",
    ".lay": "Persyst",
    ".dat": "BCI2000",
}
_NIHON_KOHDEN = re.compile(rb"(EEG|QI|DAE)-\d{3,4}[A-Z]? +V\d\d\.\d\d")
_FIFF_VOLT = 107
_JOIN = re.compile(r"(edge )?boundary|new segment/.*", re.IGNORECASE)
_JOIN_SECONDS = 0.5


def is_nihon_kohden(path: Path) -> bool:
    """BrainVision's samples have the same suffix."""
    return suffix_of(path) == ".eeg" and bool(_NIHON_KOHDEN.match(first_bytes(path, 16)))


class MneRecording(PieceRecording):
    def __init__(self, path: Path, overrides: Overrides) -> None:
        self.path = path
        with self._opened() as raw, self._explained():
            rate, self._stored = float(raw.info["sfreq"]), int(raw.n_times)
            check_layout(len(raw.ch_names), rate)
            # Fails now, and not in mid-replay, if the header claims more than the file holds.
            raw.get_data(start=self._stored - 1, verbose="error")
            self._gains = self._find_gains(raw, overrides)
            annotations = [
                Annotation(
                    onset - raw.first_time, length if length * rate > 1.5 else 0.0, str(text)
                )
                for onset, length, text in zip(
                    raw.annotations.onset,
                    raw.annotations.duration,
                    raw.annotations.description,
                    strict=True,
                )
            ]
            self._holes = self._find_holes(annotations, rate)
            annotations += self._read_triggers(raw, annotations)
            labels = raw.ch_names
            self.set_aside = set_aside(labels, raw.get_channel_types(), raw.info["bads"])
            if path.is_file():
                self._note_unread_markers()
            self.started = mne_start(raw.info["meas_date"], raw.first_time, suffix_of(path))
        self.describe(labels, rate, self._stored, set(annotations), overrides)

    def pieces(self) -> Iterator[Piece]:
        with self._opened() as raw:
            start = 0
            for stop, resume in [*self._holes, (self._stored, self._stored)]:
                for first, block in self._blocks(raw, start, min(stop, self._stored)):
                    yield first, scaled(block, self._gains)
                start = max(start, resume)

    def _blocks(self, raw: Any, start: int, stop: int) -> Iterator[Piece]:
        size = max(1, BLOCK_BYTES // len(raw.ch_names))
        for first in range(start, stop, size):
            with self._explained():
                block = raw.get_data(start=first, stop=min(first + size, stop), verbose="error")
            yield first, block

    def _find_gains(self, raw: Any, overrides: Overrides) -> Array:
        """MNE gives volts, by way of the unit that the file declares."""
        usual = "uV" if suffix_of(self.path) in (".vhdr", ".set") else "V"
        gains = []
        for channel, kind in zip(raw.info["chs"], raw.get_channel_types(), strict=True):
            declared = raw._orig_units.get(channel["ch_name"], usual)
            factor = microvolts_per(declared)
            in_volts = kind != "stim" and (usual == "uV" or channel["unit"] == _FIFF_VOLT)
            gains.append([1e6 / factor * overrides.scale(declared) if factor and in_volts else 1.0])
        return np.array(gains)

    def _find_holes(self, annotations: list[Annotation], rate: float) -> list[tuple[int, int]]:
        """A gap at a join takes the place of signal, so that label files still line up."""
        skipped = [(a.onset, a.end) for a in annotations if a.label.upper() == "BAD_ACQ_SKIP"]
        joins = {a.onset for a in annotations if _JOIN.fullmatch(a.label) and a.onset * rate > 1.5}
        if joins:
            self.notes = (f"The {_JOIN_SECONDS} s after each of {len(joins)} joins is a gap.",)
        spans = skipped + [(onset, onset + _JOIN_SECONDS) for onset in joins]
        return sorted((round(start * rate), round(end * rate)) for start, end in spans)

    def _read_triggers(self, raw: Any, annotations: list[Annotation]) -> list[Annotation]:
        def codes(row: int) -> Iterator[Array]:
            # MNE takes a trigger channel of BrainVision or EEGLAB for microvolts of EEG.
            gain = 1.0 if types[row] == "stim" else self._gains[row]
            return (block[row] * gain for _, block in self._blocks(raw, 0, self._stored))

        types, rate = raw.get_channel_types(), float(raw.info["sfreq"])
        cues = [a for a in annotations if not a.label.lower().startswith(("bad", "edge"))]
        markers, notes = trigger_markers(raw.ch_names, types, codes, lambda at: at / rate, cues)
        self.notes += notes
        return markers

    def _note_unread_markers(self) -> None:
        if bci2000.is_bci2000(self.path):
            self.notes += bci2000.notes_on(self.path)
        if suffix_of(self.path) != ".vhdr":
            return
        header = first_bytes(self.path, BLOCK_BYTES).decode(errors="replace")
        for linked in re.findall(r"^MarkerFile=(\S.*)", header, re.M):
            name = Path(linked.strip()).name
            if not any(self.path.with_name(file).is_file() for file in (name, f"{name}.gz")):
                self.notes += (f"Its marker file {name} is not beside it, so it has no markers.",)

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        import mne

        with tempfile.TemporaryDirectory() as scratch:
            with self._explained():
                path = _unpacked(self.path, Path(scratch))
                if suffix_of(path) == ".fif":
                    _check_tags(path)
                if first_bytes(path, 10) == b"MATLAB 7.3" and not find_spec("pymatreader"):
                    raise missing_extra(f"{self.path}, a MATLAB 7.3 file,", "matlab", "pymatreader")
                if bci2000.is_bci2000(path):
                    raw = bci2000.read_raw(path)
                elif suffix_of(path) == ".lay":
                    raw = mne.io.read_raw_persyst(path, verbose="error")
                else:
                    raw = mne.io.read_raw(path, verbose="error")
            yield raw

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except (BciError, MemoryError):
            raise
        except Exception as error:  # MNE has no error type of its own.
            cause = " ".join(str(error).split()).split(". ")[0][:160].rstrip(".")
            kind = _FORMATS.get(suffix_of(self.path), "signal")
            raise BciError(
                f"{self.path} cannot be read as continuous {kind} "
                f"({cause or 'damaged'}); keep its files together, or export it again."
            ) from error


def _check_tags(path: Path) -> None:
    """MNE trusts the size of each FIF tag, and follows a loop of them for ever."""
    length, place, seen = path.stat().st_size, 0, set()
    with path.open("rb") as file:
        while 0 <= place <= length - 16:
            file.seek(place)
            _, _, size, following = struct.unpack(">4i", file.read(16))
            if place in seen or not 0 <= size <= length - place - 16:
                raise ValueError("a tag is damaged or cut off")
            seen.add(place)
            place = following or place + 16 + size


def _unpacked(path: Path, scratch: Path) -> Path:
    """The path itself, or if it or a file that goes with it is gzipped, a plain copy."""
    plain = plain_name(path)
    names = [plain.name]
    if suffix_of(path) == ".set":
        names.append(plain.with_suffix(".fdt").name)
    if suffix_of(path) == ".eeg":
        names += [plain.with_suffix(end).name for end in (".21E", ".PNT", ".pnt", ".LOG", ".log")]
    if suffix_of(path) == ".vhdr":
        header = first_bytes(path, BLOCK_BYTES).decode(errors="replace")
        for count in re.findall(r"^NumberOfChannels\s*=\s*(\d+)", header, re.M | re.I):
            check_layout(int(count), 1.0)
        linked = re.findall(r"^(?:Data|Marker)File=(.+)", header, re.M)
        names += [Path(name.strip()).name for name in linked]
    sources = {plain.name: path}
    for name in names[1:]:
        present = (f for f in (path.parent / name, path.parent / f"{name}.gz") if f.is_file())
        if source := next(present, None):
            sources[name] = source
    if all(source.name == name for name, source in sources.items()):
        return path
    for name, source in sources.items():
        require_loadable(source, 1)
        with open_bytes(source) as packed, (scratch / name).open("wb") as copy:
            shutil.copyfileobj(packed, copy)
    return scratch / plain.name

"""BCI2000's .dat, which MNE reads whole without its channel names and gains."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from bci_server.core.errors import BciError
from bci_server.core.units import microvolts_per
from bci_server.recordings.files import BLOCK_BYTES, first_bytes, require_loadable


def is_bci2000(path: Path) -> bool:
    return first_bytes(path, 16).startswith((b"HeaderLen=", b"BCI2000V="))


def read_raw(path: Path) -> Any:
    import mne

    if not hasattr(mne.io, "read_raw_bci2k"):
        raise BciError(
            f"{path} is a BCI2000 file, which this version of MNE cannot read; "
            "run `pip install --upgrade mne`, or convert it to EDF with BCI2000's export tool."
        )
    require_loadable(path, 8)
    raw = mne.io.read_raw_bci2k(path, preload=True, verbose="error")
    header, data = _header(path), raw.get_data()
    count = raw.get_channel_types().count("eeg")
    try:
        gains = [_microvolts(gain) for gain in _listed(header, "SourceChGain")] or [1.0]
        offsets = [float(offset) for offset in _listed(header, "SourceChOffset")] or [0.0]
        data[:count] = (data[:count] - np.c_[offsets]) * np.c_[gains] * 1e-6
    except ValueError as error:
        raise BciError(
            f"The BCI2000 file {path} has no usable SourceChGain or SourceChOffset; "
            "convert it to EDF with BCI2000's export tool."
        ) from error
    scaled = mne.io.RawArray(data, raw.info, verbose="error")
    if len(set(names := _listed(header, "ChannelNames"))) == count:
        scaled.rename_channels(dict(zip(raw.ch_names, names, strict=False)), verbose="error")
    return scaled


def notes_on(path: Path) -> tuple[str, ...]:
    unread = "Only StimulusCode is read; for the cues in TargetCode, convert the file to EDF."
    return (unread,) * bool(re.search(r"^TargetCode ", _header(path), re.M))


def _header(path: Path) -> str:
    head = first_bytes(path, BLOCK_BYTES).decode("latin-1")
    length = re.search(r"HeaderLen= *(\d+)", head)
    return head[: int(length[1])] if length else head


def _listed(header: str, name: str) -> list[str]:
    found = re.search(rf"\b{name}= *(\d+) +([^\r\n]*)", header)
    return found[2].split()[: int(found[1])] if found else []


def _microvolts(gain: str) -> float:
    number = gain.rstrip("muV")
    return float(number) * (microvolts_per(gain[len(number) :].replace("mu", "u")) or 1.0)

"""What a stream's description says of its channels."""

import math
from dataclasses import dataclass

import numpy as np

from bci_server.core.channels import is_eeg, is_eog, placeholder_names
from bci_server.core.errors import BciError
from bci_server.core.overrides import Overrides
from bci_server.core.signal import Array, SignalInfo, check_layout
from bci_server.sources.lsl.library import pylsl


@dataclass(frozen=True)
class Layout:
    info: SignalInfo
    units: tuple[str, ...]
    scales: Array
    """To microvolts, (n_channels, 1)."""
    labelled: bool


def read_layout(stream: pylsl.StreamInfo, overrides: Overrides) -> Layout:
    rate = overrides.rate or stream.nominal_srate()
    check_layout(stream.channel_count(), rate)
    labels, units, scales = [], [], []
    labelled = bool(overrides.channels)
    channel = stream.desc().child("channels").child("channel")
    for placeholder in placeholder_names(stream.channel_count()):
        label = (channel.child_value("label") or channel.child_value("name")).strip()
        labelled = labelled or bool(label)
        labels.append(label or placeholder)
        units.append(channel.child_value("unit"))
        scale = overrides.scale(units[-1]) * _scaling_factor(channel, labels[-1])
        scales.append(scale if overrides.channels or is_eeg(labels[-1]) or is_eog(label) else 1.0)
        channel = channel.next_sibling("channel")
    info = SignalInfo(overrides.rename(labels), rate)
    return Layout(info, tuple(units), np.array(scales)[:, np.newaxis], labelled)


def _scaling_factor(channel: pylsl.info.XMLElement, label: str) -> float:
    text = channel.child_value("scaling_factor").strip() or "1"
    try:
        factor = float(text.replace(",", "."))
    except ValueError:
        factor = math.nan
    if not math.isfinite(factor) or factor == 0:
        raise BciError(
            f"The stream gives '{text}' as the scaling factor of {label}; "
            "set the amplifier's program to send microvolts."
        )
    return factor

"""What a stream's description says of its channels."""

import math
from dataclasses import dataclass

import numpy as np

from bci_server.core.channels import is_eeg, is_eog, placeholder_names
from bci_server.core.errors import BciError
from bci_server.core.overrides import Overrides
from bci_server.core.signal import Array, SignalInfo, check_layout
from bci_server.recordings.formats.triggers import named_as_trigger, trigger_rows
from bci_server.sources.lsl.library import pylsl, text_from


@dataclass(frozen=True)
class Layout:
    info: SignalInfo
    units: tuple[str, ...]
    scales: Array
    """To microvolts, (n_channels, 1)."""
    labelled: bool
    triggers: tuple[int, ...]
    """The rows that carry markers."""


def channel_fields(stream: pylsl.StreamInfo, *keys: str) -> list[str]:
    """For each channel, the first of these fields that it fills in, or an empty string."""
    fields = []
    channel = stream.desc().child("channels").child("channel")
    for _ in range(stream.channel_count()):
        values = (text_from(channel.child_value, key).strip() for key in keys)
        fields.append(next(filter(None, values), ""))
        channel = channel.next_sibling("channel")
    return fields


def read_layout(stream: pylsl.StreamInfo, overrides: Overrides) -> Layout:
    rate = overrides.rate or stream.nominal_srate()
    check_layout(stream.channel_count(), rate)
    given, units = channel_fields(stream, "label", "name"), channel_fields(stream, "unit")
    labels = [a or b for a, b in zip(given, placeholder_names(len(given)), strict=True)]
    factors, scales = channel_fields(stream, "scaling_factor"), []
    for label, unit, factor in zip(labels, units, factors, strict=True):
        scale = overrides.scale(unit) * _scaling_factor(factor or "1", label)
        scales.append(scale if overrides.channels or is_eeg(label) or is_eog(label) else 1.0)
    names = list(overrides.rename(labels))
    triggers = tuple(trigger_rows(names, channel_fields(stream, "type")))
    for row in triggers:
        names[row], scales[row] = named_as_trigger(names[row]), 1.0
    info = SignalInfo(tuple(names), rate)
    labelled = bool(overrides.channels) or any(given)
    return Layout(info, tuple(units), np.array(scales)[:, np.newaxis], labelled, triggers)


def _scaling_factor(text: str, label: str) -> float:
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

"""One rate for a file whose channels have several."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from bci_server.core.channels import electrodes_of, is_eeg
from bci_server.core.errors import name_list
from bci_server.core.signal import Array
from bci_server.core.units import microvolts_per


@dataclass(frozen=True)
class StoredChannel:
    """One channel's share of a data record."""

    label: str
    unit: str
    start: int
    """Bytes from the start of the record."""
    count: int
    """Samples a record."""
    gain: float
    offset: float


Channel = TypeVar("Channel", bound=StoredChannel)


def at_eeg_rate(channels: Sequence[Channel]) -> tuple[list[Channel], int, tuple[str, ...]]:
    """The channels to keep, the EEG's samples a record, and notes on the others.

    A slower channel is held from sample to sample, which looks at nothing later. A faster one
    would alias, and a slower one that is no voltage must not pass for EEG: these are left out.
    """
    sites = [c.count for c in channels if electrodes_of(c.label)]
    likely = [c.count for c in channels if is_eeg(c.label) and microvolts_per(c.unit)]
    counts = sites or likely or [c.count for c in channels]
    count = max(set(counts), key=lambda value: (counts.count(value), value))
    kept, held, dropped = [], [], []
    for channel in channels:
        slower = channel.count < count
        misleading = is_eeg(channel.label) and not microvolts_per(channel.unit)
        if channel.count > count or (slower and misleading):
            dropped.append(channel.label)
            continue
        kept.append(channel)
        if slower:
            held.append(channel.label)
    notes = []
    if held:
        notes.append(f"Slower than the EEG, so held between samples: {name_list(held)}.")
    if dropped:
        notes.append(f"Left out, as not at the EEG's rate: {name_list(dropped)}.")
    return kept, count, tuple(notes)


def hold(records: Array, count: int) -> Array:
    """(n_records, n_stored) as one row with `count` samples a record."""
    if records.shape[1] != count:
        records = records[:, np.arange(count) * records.shape[1] // count]
    return records.ravel()

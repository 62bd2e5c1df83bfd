"""GDF, read a block of records at a time."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bci_server.core.errors import name_list
from bci_server.core.overrides import Overrides
from bci_server.core.signal import Array, check_layout
from bci_server.recordings.files import first_bytes, read_blocks
from bci_server.recordings.formats.gdf_header import GdfChannel, read_events, read_header
from bci_server.recordings.formats.rates import at_eeg_rate, hold
from bci_server.recordings.formats.start_times import gdf_start
from bci_server.recordings.formats.triggers import trigger_markers
from bci_server.recordings.pieces import Piece, PieceRecording, scaled


class GdfRecording(PieceRecording):
    def __init__(self, path: Path, overrides: Overrides) -> None:
        self.path = path
        self._header = header = read_header(path)
        self.started = gdf_start(first_bytes(path, 256), header.version)
        regular = [channel for channel in header.channels if channel.count]
        self._channels, self._count, self.notes = at_eeg_rate(regular)
        if sparse := [channel.label for channel in header.channels if not channel.count]:
            self.notes += (f"Left out, as they have no regular rate: {name_list(sparse)}.",)
        if header.n_records < header.claimed_records:
            self.notes += ("The file is cut off, and its events are lost with its end.",)
        rate = round(self._count / header.record_seconds, 9)
        check_layout(len(self._channels), rate)
        self._scales = [overrides.scale(channel.unit) for channel in self._channels]
        labels = [c.label or f"ch{number}" for number, c in enumerate(self._channels, 1)]
        events = read_events(path, header, rate)
        markers, notes = trigger_markers(
            labels, (), lambda row: (x[row] for _, x in self.pieces()), lambda at: at / rate, events
        )
        self.notes += notes
        self.describe(labels, rate, header.n_records * self._count, [*events, *markers], overrides)

    def pieces(self) -> Iterator[Piece]:
        header, position = self._header, 0
        for block in read_blocks(self.path, header.size, header.record_bytes, header.n_records):
            records = np.frombuffer(block, np.uint8).reshape(-1, header.record_bytes)
            rows, lost = [], np.full(len(records) * self._count, len(self._channels) > 1)
            for channel, scale in zip(self._channels, self._scales, strict=True):
                digital = scaled(self._row(channel, records), 1.0)
                lost &= digital <= channel.digital_min
                rows.append(scaled(digital, channel.gain * scale, channel.offset * scale))
            samples = np.stack(rows)
            # The Graz data sets part their runs with the lowest value on every channel.
            samples[:, lost] = np.nan
            yield position, samples
            position += samples.shape[1]

    def _row(self, channel: GdfChannel, records: Array) -> Array:
        size = channel.count * np.dtype(channel.dtype).itemsize
        stored = records[:, channel.start : channel.start + size]
        return hold(stored.view(channel.dtype), self._count)

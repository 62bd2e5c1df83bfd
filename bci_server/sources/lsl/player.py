"""A recording, sent out as an amplifier would send it."""

import secrets
import threading
import time
from collections.abc import Iterator

import numpy as np

from bci_server.core.channels import is_eeg, is_eog
from bci_server.core.deliveries import SILENCE_LIMIT, Connected, Signal
from bci_server.core.signal import SignalInfo
from bci_server.recordings.recording import Recording
from bci_server.sources.lsl.library import Outlet, pylsl
from bci_server.sources.replay import ReplaySource

LINGER = 0.3
"""Seconds for the last samples to reach the listeners, before the process ends."""
BETWEEN_ROUNDS = 0.5
"""Seconds of silence. Without a gap, signal that repeats is taken for a frozen driver."""


def described(name: str, info: SignalInfo, source_id: str) -> pylsl.StreamInfo:
    stream = pylsl.StreamInfo(name, "EEG", len(info.channels), info.rate, "float32", source_id)
    channels = stream.desc().append_child("channels")
    for label in info.channels:
        channel = channels.append_child("channel")
        channel.append_child_value("label", label)
        channel.append_child_value("unit", "microvolts")
        kind = "EEG" if is_eeg(label) else "EOG" if is_eog(label) else "misc"
        channel.append_child_value("type", kind)
    return stream


class Player:
    def __init__(self, recording: Recording, name: str) -> None:
        self._recording = recording
        source_id = f"bci-server-play-{secrets.token_hex(3)}"
        markers = pylsl.StreamInfo(f"{name}-markers", "Markers", 1, 0, "string", f"{source_id}-m")
        self._markers = Outlet(markers)
        self._signal = Outlet(described(name, recording.info, source_id))

    def wait_for_listener(self) -> None:
        # Short waits, because Ctrl+C cannot interrupt liblsl.
        while not self._signal.wait_for_consumers(0.2):
            pass

    def play(self, loop: bool = False, stopping: threading.Event | None = None) -> Iterator[float]:
        """Sends in real time, and yields the position in the recording as it goes."""
        rate, position, began = self._recording.info.rate, 0, 0.0
        source = ReplaySource(self._recording, loop=loop)
        for delivery in source.deliveries(stopping or threading.Event()):
            if isinstance(delivery, Connected):
                if began:
                    time.sleep(BETWEEN_ROUNDS)
                    began += position / rate + BETWEEN_ROUNDS
                began, position = began or pylsl.local_clock(), 0
            elif isinstance(delivery, Signal):
                chunk = delivery.chunk
                position += chunk.missing + len(chunk)
                if (behind := pylsl.local_clock() - began - position / rate) > 4 * SILENCE_LIMIT:
                    began += behind
                for marker in delivery.markers:
                    self._markers.push_sample([marker.label], began + marker.onset)
                samples = np.ascontiguousarray(chunk.samples.T, dtype=np.float32)
                self._signal.push_chunk(samples, began + (position - 1) / rate)
                yield position / rate
        time.sleep(LINGER)

"""A stop in the state folder, a recording and a stations file. Never write them again."""

import shutil
from datetime import datetime
from pathlib import Path

import numpy as np
from platformdirs import user_state_path

from bci_server.core.signal import Annotation
from bci_server.live.config import load_stations
from bci_server.recordings.readers import open_recording
from tests.support.ward import serving

STORED = Path(__file__).parent / "3" / "station"


async def test_a_stop_in_the_state_folder_still_holds():
    shutil.copytree(STORED / "operator-stops", user_state_path("bci-server") / "operator-stops")
    async with serving(lsl="amp") as served:
        assert served.station.summary()["holds"] == ["operator"]


def test_a_recording_keeps_its_samples_gap_marker_and_start():
    recording = open_recording(STORED / "ramp.bdf")
    (chunk,) = recording.chunks()
    np.testing.assert_array_equal(chunk.samples, [np.arange(120)] * 2)
    assert (chunk.missing, recording.annotations) == (30, (Annotation(0.5, 0.25, "left"),))
    assert recording.started == datetime(2026, 1, 2, 3, 4, 5)


def test_a_stations_file_keeps_its_way_of_driving():
    (chair,) = load_stations(STORED / "stations.toml")
    assert (chair.profile, chair.sensitivity) == ("Ann", "high")
    lengths = {"park_after": 45, "turn": 1.5, "advance": 3, "pace": 2}
    assert chair.drive_options == {"drive": "scan", "offers": ("kitchen",), **lengths}

"""A profile of version 2, and the mark of an unfinished calibration, as they were first written."""

import json
import shutil
from contextlib import closing
from pathlib import Path

import numpy as np

from bci_server.calibration.profile import read_profile
from bci_server.calibration.store import find_unfinished
from bci_server.core.signal import Annotation, Chunk, SignalInfo
from bci_server.recordings.recorder import Recorder

STORED = Path(__file__).parent / "3" / "profile"


def test_the_profile_opens_whole():
    stored = json.loads((STORED / "profile.json").read_text(encoding="utf-8"))
    assert read_profile(STORED).model_dump(mode="json") == stored


def test_the_unfinished_calibration_is_offered_with_the_trials_of_its_recording(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "sample")
    info = SignalInfo(("C3", "C4"), 128)
    with closing(Recorder(folder, "simulated-main-20261224-102000", info)) as recorder:
        recorder.write(Chunk(np.zeros((2, 128 * 7))))
        for onset, label in enumerate(["sums", "left"] * 3 + ["sums"]):
            recorder.annotate(Annotation(onset, 1, label))
    (session,) = find_unfinished(folder, "main")
    assert (session.trials, session.commands) == ({"sums": 4, "left": 3}, {"sums": "fists"})
    assert not find_unfinished(folder, "another-station")

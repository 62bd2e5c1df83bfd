"""Files as version 1 of each format wrote them, from simulated signal. Never write them again."""

import json
import shutil
import tomllib
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from bci_server.alarms.log import AlarmLog
from bci_server.core.overrides import Overrides
from bci_server.core.signal import Annotation
from bci_server.decoding.model_file import load_model
from bci_server.decoding.recipe_file import load_recipe
from bci_server.engine.engine import replay_events
from bci_server.live.config import load_stations
from bci_server.recordings.readers import open_recording
from bci_server.sources.scenario import open_playable
from tests.support.signals import samples_of

STORED = Path(__file__).parent / "1"
PROBABILITIES = json.loads((STORED / "probabilities.json").read_text())
"""Of each model's last class, at each hop of the recording."""


@pytest.mark.parametrize("name", PROBABILITIES)
def test_a_model_gives_the_probabilities_it_gave(name):
    model = load_model(STORED / "models" / f"{name}.bci")
    events = replay_events([model], open_recording(STORED / "simulated.bdf"))
    given = [e.probabilities[model.classes[-1]] for e in events if e.type == "prediction"]
    assert given == pytest.approx(PROBABILITIES[name], rel=0.02, abs=1e-7)


def test_a_model_keeps_its_thresholds_and_its_account():
    model = load_model(STORED / "models" / "motor.bci")
    assert model.thresholds == {"left": 0.937, "right": 0.937}
    assert model.training["people"] == ["ann"]
    assert model.training["scores"]["count"] == 16


def test_a_recording_keeps_its_signal_gap_lateness_and_markers():
    recording = open_recording(STORED / "simulated.bdf")
    samples = samples_of(recording)
    assert (samples.shape, recording.info.rate) == ((13, 1216), 128)
    assert samples[0, :2] == pytest.approx([7.225, 15.728], abs=0.005)
    assert samples[2, 1164] == 1e6
    assert np.flatnonzero(np.isnan(samples[0])).tolist() == list(range(1000, 1064))
    assert sum(len(chunk) for chunk in recording.chunks() if chunk.stale) == 100
    assert {
        Annotation(0, 3, "left"),
        Annotation(3, 3, "right, a label too long for the forty bytes of BDF+"),
    } <= set(recording.annotations)


def test_a_recipe_keeps_every_setting():
    path = STORED / "recipe.toml"
    loaded = load_recipe(path).model_dump(mode="json")
    for name, stored in tomllib.loads(path.read_text()).items():
        # A section may have gained settings since.
        kept = {key: loaded[name][key] for key in stored} if type(stored) is dict else loaded[name]
        assert kept == stored


def test_a_scenario_keeps_its_timeline():
    scenario = open_playable(STORED / "scenario.toml", Overrides())
    assert scenario.duration == 12
    assert scenario.base.annotations == (Annotation(1, 2, "left"),)
    assert [fault.onset for fault in scenario.faults] == [4, 6, 8, 10]
    assert scenario.faults[1].channel == "C4"


def test_a_stations_file_keeps_its_stations():
    chair, bed = load_stations(STORED / "stations.toml")
    assert (chair.speed, chair.loop, chair.open(False)[1][0].moves) == (2, True, ("left", "right"))
    assert (bed.lsl, bed.models, bed.unit, bed.rate) == ("amp", ("seizure",), "mV", 250)
    assert (bed.channels, bed.markers) == (("A1=Fp1",), "cues")


def test_an_alarm_log_keeps_its_alarms_and_what_the_webhook_is_owed(tmp_path):
    with closing(AlarmLog(Path(shutil.copy(STORED / "alarms.sqlite", tmp_path)))) as log:
        history = [(alarm["id"], alarm["state"], alarm["onset"]) for alarm in log.history()]
        assert history == [("bed-2", "raised", 195), ("bed-1", "acknowledged", 95)]
        assert list(log.book("bed").open) == ["bed-2"]
        assert [json.loads(body)["id"] for _, body in log.queued()] == ["bed-2"]

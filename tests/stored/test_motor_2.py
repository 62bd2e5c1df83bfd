"""A model with `scalp-rhythms` and `motor-evidence`, as first written, from simulated signal."""

import json
from pathlib import Path

import pytest

from bci_server.decoding.model_file import load_model
from bci_server.engine.engine import replay_events
from bci_server.recordings.readers import open_recording

STORED = Path(__file__).parent


def test_a_personal_motor_model_gives_the_probabilities_it_gave():
    model = load_model(STORED / "2" / "motor" / "personal.bci")
    events = replay_events([model], open_recording(STORED / "1" / "simulated.bdf"))
    given = [event.probabilities["right"] for event in events if event.type == "prediction"]
    stored = json.loads((STORED / "2" / "motor" / "probabilities.json").read_text())
    assert len(set(stored)) > 10 and given == pytest.approx(stored, abs=1e-3)

"""Two shipped seizure models, with the probabilities that each gave when it was shipped."""

import json
from pathlib import Path

import pytest

from bci_server.decoding.model_file import load_model
from bci_server.engine.engine import replay_events
from bci_server.recordings.readers import open_recording

STORED = Path(__file__).parent / "3/seizure"
PROBABILITIES = json.loads((STORED / "probabilities.json").read_text())


@pytest.mark.parametrize("name", ["spectra", "committee"])
def test_a_detector_gives_the_probabilities_it_gave(name):
    model = load_model(STORED / f"{name}.bci")
    events = replay_events([model], open_recording(STORED / "simulated.edf"))
    given = [e.probabilities["seizure"] for e in events if e.type == "prediction"]
    assert given == pytest.approx(PROBABILITIES[name], rel=0.02, abs=1e-3)

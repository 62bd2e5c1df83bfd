import numpy as np
import pytest

from bci_server.core.signal import Chunk
from bci_server.decoding.decoder import Decoder, bind
from bci_server.decoding.montage import match_channels
from bci_server.decoding.recipe_file import parse_recipe
from bci_server.decoding.windows import WindowStream
from bci_server.sources.simulator.person import SIMULATED
from bci_server.sources.simulator.session import simulated_run
from bci_server.training.fitting import fit_model
from bci_server.training.portions import portions_for
from tests.support.signals import imagining


def test_folding_montage_ica_and_spatial_filters_changes_no_result():
    recipe = parse_recipe(
        {
            "signal": {
                "channels": ["Fp1-F3", "Fp2-F4", "C3-Cz", "C4-Cz", "P3", "P4"],
                "band": [1, 30],
            },
            "steps": [
                {"use": "sobi", "remove": "power", "count": 1},
                {"use": "csp"},
                {"use": "logistic"},
            ],
        }
    )
    model = fit_model(recipe, portions_for(recipe, [simulated_run(1, ["left"], 4)]))
    chunk = Chunk(imagining("left", 6, start=3))
    montage, steps = bind(model, SIMULATED)
    assert (montage.matrix.shape, len(steps)) == ((4, 9), 2)
    folded = [r.probabilities for r in Decoder(model, SIMULATED).push(chunk) if r.t >= 2]

    plain = match_channels(model.signal.channels, SIMULATED.channels, None)
    *_, hops = WindowStream(recipe, 256, SIMULATED, plain).push(chunk)
    x = hops.windows
    for step in model.steps:
        x = step.transform(x)
    assert np.array(folded) == pytest.approx(x, abs=1e-6)

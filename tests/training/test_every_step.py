"""Each step in some recipe, from fitting through the model file to the live engine."""

import numpy as np
import pytest

from bci_server.decoding.model_file import load_model, save_model
from bci_server.decoding.recipe_file import shipped_recipes
from bci_server.methods.registry import STEP_PATHS
from bci_server.training.fitting import fit_model
from bci_server.training.observation import observe
from bci_server.training.portions import portions_for
from tests.support.signals import events_of, of_type
from tests.support.trials import INFO, recipe_of, run_for, run_of, shipped


def few(step):
    return {"use": step, "keep": 4}


def side_by_side(*names):
    return {"use": "concatenate", "of": [{"use": name} for name in names]}


OTHERS = [
    ({"use": "infomax", "iterations": 5}, few("electrodes-by-rms"), "covariance", "logistic"),
    ("sobi", few("electrodes-by-ica"), "lpc", "linear-gaussian"),
    ("electrodes-by-name", "tangent-space", "lda"),
    ("electrodes-by-name", side_by_side("csp", "cssp", "csssp", "fbcsp", "fbcssp"), "lda"),
    ("seizure-features", "baseline", "rank-pool", {"use": "networks", "updates": 30}),
    ("seizure-spectra", "baseline", "seizure-signs", "lda"),
]
RECIPES = {name: shipped(name) for name in shipped_recipes() if not name.endswith("-tuned")}
del RECIPES["blink"]
RECIPES |= {f"other-{number}": recipe_of(*steps) for number, steps in enumerate(OTHERS)}


def test_every_registered_step_is_in_one_of_the_recipes():
    tables = [table for recipe in RECIPES.values() for table in recipe.steps]
    tables += [part for table in tables for part in table.get("of", [])]
    # A network needs a file, so tests/library takes that step along the same way.
    # Nothing trains the blink step, and tests/methods/eyes takes it.
    # The committee is slow to fit, and tests/methods/seizure takes it.
    untried = set(STEP_PATHS) - {table["use"] for table in tables}
    assert untried <= {"onnx", "blink", "seizure-committee"}


@pytest.mark.parametrize("name", RECIPES)
def test_a_loaded_model_gives_live_what_the_fitted_one_gave_in_evaluation(name, tmp_path):
    recipe = RECIPES[name]
    model = fit_model(recipe, portions_for(recipe, [run_for(recipe, 4)]))
    save_model(model, tmp_path / "model.bci")
    fresh = run_of(["left", "seizure", "right"], seed=9)
    chunks = np.array_split(fresh.recording.samples, 41, axis=1)

    def live(served):
        predictions = of_type(events_of([served], INFO, *chunks), "prediction")
        return np.array([[p["probabilities"][c] for c in model.classes] for p in predictions])

    loaded = live(load_model(tmp_path / "model.bci"))
    assert len(np.unique(loaded, axis=0)) > 1
    np.testing.assert_array_equal(loaded, live(model))
    evaluated = observe(model, portions_for(recipe, [fresh])[0]).probabilities
    # Events carry six decimals, and the size of a batch can tip the last.
    np.testing.assert_allclose(loaded, evaluated, rtol=0, atol=1.5e-6)

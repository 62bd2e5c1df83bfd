import csv
import json
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import bci_server
from bci_server.core.errors import BciError
from bci_server.core.signal import Chunk
from bci_server.decoding.recipe_file import load_recipe, shipped_recipes
from bci_server.decoding.recipe_text import recipe_text
from bci_server.decoding.step_builder import build_steps
from bci_server.evaluation.band_power import band_power
from bci_server.evaluation.erd import erd
from bci_server.training.portions import portions_for
from tests.support.trials import SITES, cues, figures_of, recipe_of, run_of, saved

WEAKENED = {
    "rest": [(["C3", "C4"], 11, 60)],
    "left": [(["C3"], 11, 60), (["C4"], 11, 30)],
    "right": [(["C3"], 11, 30), (["C4"], 11, 60)],
}


def test_an_export_holds_the_trials_behind_the_score_and_a_recipe_that_repeats_it():
    names = {"left": "$a, <b>$", "right": "右"}
    for seed in range(2):
        saved(run_of(cues(3, 5), cues(3, seed), seed=seed), f"ann/run{seed}.edf", names)
    Path("mine.toml").write_text('steps = [{use = "csp"}, {use = "lda"}]\nwindow.hop = 0.5\n')
    figures = bci_server.evaluate(
        "ann", "mine.toml", settings=["csp.pairs=1"], export="out"
    ).figures

    rows = list(csv.DictReader(Path("out/trials.csv").read_text(encoding="utf-8").splitlines()))
    assert len(rows) == figures["count"] == 12
    assert np.mean([row["truth"] == row["prediction"] for row in rows]) == figures["accuracy"] < 1
    for row in rows:
        levels = {name: float(row[f"probability_{name}"]) for name in names.values()}
        assert sum(levels.values()) == pytest.approx(1)
        assert max(levels, key=levels.get) == row["prediction"]
    assert json.loads(Path("out/scores.json").read_text())["accuracy"] == figures["accuracy"]
    drawn = {
        f.stem: "".join(ElementTree.parse(f).getroot().itertext())
        for f in Path("out").glob("*.svg")
    }
    assert {"accuracy", "csp-patterns-ann", "classifier-patterns-ann"} < drawn.keys()
    assert all(words in drawn["erd-ers"] for words in ("C3", "Cz", "C4", *names.values()))
    assert bci_server.evaluate("ann", "out/recipe.toml").figures["windows"] == figures["windows"]


def test_an_export_never_replaces_a_recipe_of_the_users():
    Path("recipe.toml").write_text("# Mine\n")
    with pytest.raises(BciError, match="your own recipe"):
        bci_server.evaluate("absent.edf", export=".")


@pytest.mark.parametrize("name", shipped_recipes())
def test_a_written_recipe_reads_back_the_same(name):
    recipe = load_recipe(name)
    Path("copy.toml").write_text(recipe_text(recipe), encoding="utf-8")
    copy = load_recipe("copy.toml")
    assert copy.model_dump(exclude={"steps"}) == recipe.model_dump(exclude={"steps"})
    steps = [re.sub(r"\.0\b", "", repr(build_steps(own.steps))) for own in (copy, recipe)]
    assert steps[0] == steps[1]


def test_half_the_amplitude_is_a_desynchronisation_of_three_quarters():
    run = run_of([*cues(6, rest=True), "rest"], waves=WEAKENED)
    found = erd(portions_for(recipe_of("csp", "lda"), [run]))
    assert found["trials"] == {"left": 6, "right": 6}
    middle = found["times"].index(1.5)
    at = {site: found["change"][site]["8 to 13 Hz"] for site in ("C3", "C4")}
    changes = [at[site][name][middle] for site in ("C3", "C4") for name in ("left", "right")]
    assert changes == pytest.approx([0, -75, -75, 0], abs=5)


def test_band_power_keeps_its_time_across_a_gap():
    recording = run_of(["rest", "left"], waves=WEAKENED).recording
    first, second = np.hsplit(recording.samples, 2)
    object.__setattr__(recording, "chunks", lambda: [Chunk(first), Chunk(second, missing=1280)])
    before, within, after = band_power(recording, ["C4"]).at(np.array([1.5, 8, 14.5]))[:, 0, 0]
    assert np.isnan(within)
    assert after / before == pytest.approx(0.25, abs=0.05)


def test_patterns_lie_where_the_classes_differ():
    recipe = recipe_of({"use": "csp", "pairs": 1}, "lda")
    runs = [run_of(cues(4, seed), seed=seed, waves=WEAKENED) for seed in range(2)]
    maps = figures_of([recipe], runs, head_maps=True)["head_maps"]["ann"]
    for name, site in (("left", "C4"), ("right", "C3")):
        pattern = maps[f"Classifier {name}, 8 to 13 Hz"]
        assert (min(SITES, key=pattern.get), pattern[site] < -0.9) == (site, True)
    peaks = [max(SITES, key=lambda site: abs(maps[title][site])) for title in ("CSP 0", "CSP 1")]
    assert peaks == ["C3", "C4"]

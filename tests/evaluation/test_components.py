"""Components from the command line: looking at them, and removing them by number."""

import json
from pathlib import Path

import numpy as np
import pytest

import bci_server
from bci_server.core.errors import BciError
from bci_server.training import train as training
from tests.support.trials import command, cues, printed_json, run_of, saved, with_samples

RECIPE = """
window = {length = 1, hop = 0.5}
steps = [{use = "jade", components = 5}, {use = "band-power"}, {use = "lda"}]
"""
WAVES = {"left": [(["C3"], 11, 60)], "right": [(["C3"], 20, 60)]}


@pytest.fixture
def files():
    """Spikes at Fp1 are the strongest source in all, but weaker than C3 in the first file."""
    Path("ica.toml").write_text(RECIPE)
    paths = []
    for seed, size in enumerate([150, 700]):
        run = run_of(cues(3, seed), seed=seed, waves=WAVES)
        samples = run.recording.samples.copy()
        samples[0] += size * np.resize(np.pad(np.hanning(16), (0, 184)), samples.shape[1]) / 2
        paths.append(saved(with_samples(run, samples), f"ann/run{seed}.edf"))
    return paths


def inspected(capsys, *arguments):
    capsys.readouterr()
    command("inspect", *arguments, "--json")
    return json.loads(capsys.readouterr().out)


def test_every_fold_removes_the_component_that_was_meant(files, capsys, monkeypatch):
    seen = bci_server.train(files, "ica.toml").steps[0]
    fitted, fit = [], training.fit_model
    monkeypatch.setattr(training, "fit_model", lambda *a: fitted.append(fit(*a)) or fitted[-1])
    options = ("--recipe", "ica.toml", "--set", "jade.remove=[0]")

    command("train", *reversed(files), *options, "-o", "me.bci")
    assert "component 0 in 4 of 4" in capsys.readouterr().out
    np.testing.assert_array_equal(
        bci_server.load_model("me.bci").steps[0].patterns_, seen.patterns_
    )
    figures = printed_json(capsys, "ann", *options, "--no-commands")
    assert figures["matched_components"] == [{"number": 0, "folds": 2, "found": 2}]
    steps = [model.steps[0] for model in fitted if model.name == "ica"]
    assert {step.patterns_[step.removed_].argmax() for step in steps} == {0}
    assert {tuple(step.removed_) for step in steps} == {(0,), (1,)}


def test_a_number_that_is_unknown_or_ambiguous_is_refused(files):
    with pytest.raises(BciError, match="no component 5"):
        bci_server.evaluate(files, "ica.toml", settings=["jade.remove=[5]"])
    with pytest.raises(BciError, match=r"numbers such as \[0,3\]"):
        bci_server.train(files, "ica.toml", settings=["jade.remove=0,3"])
    Path("ica.toml").write_text(RECIPE + '[search]\n"window.length" = [1, 2]\n')
    with pytest.raises(BciError, match="changes the ICA"):
        bci_server.train(files, "ica.toml", settings=["jade.remove=[0]"])


def test_inspect_shows_what_a_model_has_kept(files, capsys):
    model = bci_server.train(files, "ica.toml", settings={"jade.remove": [0, 3]})
    model.save("me.bci")
    components = inspected(capsys, "me.bci", "--report", "me.html")["components"]
    assert [c["number"] for c in components if c["removed"]] == model.mne_ica().exclude == [0, 3]
    assert 0.8 < sum(c["variance_share"] for c in components) <= 1
    html = Path("me.html").read_text()
    assert (html.count("% of the variance"), html.count("dB (1 µV²/Hz)")) == (5, 5)

    model.steps[0].spectra_ = model.steps[0].spectra_[:2]
    model.save("damaged.bci")
    with pytest.raises(BciError, match="damaged"):
        command("inspect", "damaged.bci")
    with pytest.raises(BciError, match="would replace the model"):
        command("inspect", "me.bci", "--report", "me.bci")


def test_a_stored_model_shows_its_maps_and_one_without_ica_says_so(capsys):
    stored = Path(__file__).parents[1] / "stored/1/models/emotion.bci"
    components = inspected(capsys, stored, "--report", "old.html")["components"]
    assert components[0]["pattern"]
    assert components[0]["spectrum"] is None
    assert "scalp maps alone" in Path("old.html").read_text()
    assert inspected(capsys, "motor", "--report", "none.html")["components"] == []
    assert "has no ICA" in Path("none.html").read_text()

"""Scoring a model as it is: which files count, and which settings."""

from dataclasses import replace
from pathlib import Path

import pytest

import bci_server
from bci_server.core.errors import BciError
from bci_server.core.signal import Annotation
from bci_server.sources.simulator.session import simulated_run
from bci_server.training.train import train
from tests.support.signals import samples_of, write_edf
from tests.support.trials import recipe_of, run_of, saved

NIGHT = run_of(["background", "seizure", "background"], seconds=12, seed=4)


@pytest.fixture(scope="module")
def detector():
    recipe = recipe_of("band-power", "lda", trials={"unlabelled": "background"})
    return train(recipe, [run_of(["background", "seizure"] * 2, seconds=6)])


@pytest.mark.parametrize("notes", [(), (Annotation(1, 2, "lights off"),)])
def test_a_file_without_labels_is_not_scored(detector, notes):
    night = saved(replace(NIGHT, trials=notes), "chb01_05.edf")
    Path("chb01-summary.txt").write_text("File Name: chb01_050.edf\nNumber of Seizures: 0\n")
    with pytest.raises(BciError, match=r"has no labels.*bci-server scan chb01_05.edf"):
        bci_server.evaluate(night, model=detector)
    figures = bci_server.evaluate([night, saved(NIGHT, "other.edf")], model=detector).figures
    assert (figures["alarms"]["found"], figures["alarms"]["false_alarms"]) == (1, 0)
    assert "has no labels" in figures["skipped"][0]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("chb01_05_events.tsv", "onset\tduration\teventType\n0\t36\tbckg\n"),
        ("chb01_05_events.tsv", "onset\tduration\teventType\n"),
        ("chb01_05.tse_bi", "version = tse_v1.0.0\n\n0.0000 36.0000 bckg 1.0000\n"),
        ("chb01-summary.txt", "File Name: chb01_05.edf\nNumber of Seizures in File: 0\n"),
    ],
)
def test_a_file_that_is_labelled_as_free_of_seizures_counts(detector, name, text):
    Path(name).write_text(text)
    night = saved(replace(NIGHT, trials=()), "chb01_05.edf")
    assert bci_server.evaluate(night, model=detector).figures["alarms"]["false_alarms"] == 1


def test_settings_that_act_after_training_are_applied(detector, quick_model):
    night = saved(NIGHT, "night.edf")
    slow = bci_server.evaluate(night, model=detector, settings=["alarms.raise_after=20"])
    assert slow.figures["alarms"]["found"] == 0
    run = simulated_run(3, repeats=1)
    day = write_edf(Path("day.edf"), samples_of(run.recording), run.recording.info, run.trials)
    hits = [
        bci_server.evaluate(day, model=quick_model, settings=settings).figures["commands"]["hits"]
        for settings in ({}, {"commands.dwell": 10})
    ]
    assert hits[0] > hits[1] == 0


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("nonsense.x=1", "no step or section 'nonsense'"),
        ("alarms.treshold=0.9", "threshold"),
        ("window.length=3", "acts in training"),
        ("lda.shrinkage=0.5", "acts in training"),
        ("commands.dwell=1", "does not use"),
    ],
)
def test_other_settings_are_refused(detector, setting, message):
    with pytest.raises(BciError, match=message):
        bci_server.evaluate("night.edf", model=detector, settings=[setting])

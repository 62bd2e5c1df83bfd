"""The studies' recipes as they are shipped, on real recordings."""

import pytest

from bci_server.decoding.recipe_file import load_recipe, shipped_recipes
from bci_server.engine.engine import replay_events
from bci_server.recordings.labels import load_run, parse_labels
from bci_server.training.fitting import fit_model
from bci_server.training.portions import portions_for
from tests.support.processes import Server
from tests.support.trials import command, printed_json

FLICKERS = "1=fast,2=slow"


@pytest.mark.parametrize(
    ("name", "files", "classes"),
    [
        ("fft-mlp", "eegmmidb/S007/*R04.edf", ("left", "right")),
        ("fbcsssp", "eegmmidb/S007/*R04.edf", ("left", "right")),
        ("kernel-matrix", "siena/PN00/PN00-2.edf", ("background", "seizure")),
        ("emotion", "emotion/S13/S13G[12].edf", ("negative", "positive")),
        ("electrodes-qda", "eegmmidb/S007/*R04.edf", ("left", "rest", "right")),
        ("fft-mlp-tuned", "eegmmidb/S007/*R04.edf", ("left", "right")),
        ("fbcsssp-tuned", "eegmmidb/S007/*R04.edf", ("left", "right")),
        ("kernel-matrix-tuned", "siena/PN00/PN00-2.edf", ("background", "seizure")),
        ("electrodes-qda-tuned", "flicker/**/sub-03_run-1.edf", ("fists", "left", "right")),
    ],
)
def test_a_recipe_fits_and_serves_its_nearest_data(data, name, files, classes):
    recipe, runs = load_recipe(name), [load_run(path) for path in sorted(data.glob(files))]
    model = fit_model(recipe, portions_for(recipe, runs))
    assert model.classes == classes
    events = [event.to_dict() for run in runs for event in replay_events([model], run.recording)]
    assert {event["label"] for event in events if event["type"] == "prediction"} >= set(classes)


@pytest.mark.parametrize("name", [name for name in shipped_recipes() if name.endswith("-tuned")])
def test_a_tuned_recipe_keeps_its_studys_chain_of_methods(name):
    tuned, published = load_recipe(name), load_recipe(name.removesuffix("-tuned"))
    assert [step["use"] for step in tuned.steps] == [step["use"] for step in published.steps]


def test_kernel_matrix_runs_on_one_second_trials(data, capsys):
    people = sorted((data / "uci").iterdir())
    arguments = ["--recipe", "kernel-matrix", "--set", "window.length=1", "--split", "person"]
    figures = printed_json(capsys, *people[:2], *people[-2:], *arguments)
    assert figures["confusion"]["truths"] == ["alcoholic", "control"]
    assert len(figures["people"]) == 4


def test_ssvep_goes_from_csv_to_a_server_that_predicts_and_only_stops(data):
    *training, fresh = sorted((data / "ssvep").glob("*.csv.gz"))[:3]
    command("train", *training, "--recipe", "ssvep", "--labels", FLICKERS, "-o", "ssvep.bci")
    with (
        Server("serve", "--replay", fresh, "--speed", 8, "--model", "ssvep.bci") as server,
        server.subscribe() as subscriber,
    ):
        start = subscriber.until(type="prediction")["t"]
        subscriber.until(lambda event: event["t"] > start + 25, type="prediction")

    right = [
        event["label"] == trial.label
        for trial in load_run(fresh, parse_labels(FLICKERS)).trials
        for event in subscriber.of_type("prediction")
        if 2.5 <= event["t"] - trial.onset <= 3
    ]
    assert len(right) >= 8
    assert sum(right) >= 0.9 * len(right)
    assert {event["command"] for event in subscriber.of_type("command")} == {"stop"}

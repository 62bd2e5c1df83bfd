"""Classes of the user's own: their commands, the choice among them, and the account of a search."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

from bci_server.core.errors import BciError
from bci_server.decoding.model_file import load_model
from bci_server.decoding.recipe_file import changed, load_recipe
from bci_server.recordings.labels import load_run
from bci_server.sources.simulator.person import SIMULATED
from bci_server.sources.simulator.session import simulated_run
from bci_server.training import task_choice
from bci_server.training.observation import observe
from bci_server.training.portions import Portion, for_driving
from bci_server.training.train import train
from bci_server.training.verdict import verdict
from tests.support.signals import events_of, imagining, moves, of_type
from tests.support.trials import command, cues, figures_of, printed_json, recipe_of, run_of, saved

FEW = {"signal.channels": ["FC3", "FC4", "C3", "Cz", "C4"], "window.hop": 0.5}


def own_run(seed):
    run = simulated_run(seed, ["left", "right"], 5)
    return Portion(run, run.trials).relabelled({"left": "arithmetic", "right": "song"}).run


@pytest.fixture(scope="module")
def mapped():
    recipe = load_recipe("tasks", FEW | {"commands.map.arithmetic": "fists"})
    return train(recipe, [own_run(1), own_run(2)])


def test_a_mapped_class_keeps_its_name_and_gives_its_command(mapped):
    assert set(mapped.thresholds) == {"arithmetic"}
    assert mapped.training["commands"]["cues"] == 10 and mapped.training["commands"]["hits"] > 0.7
    events = events_of([mapped], SIMULATED, imagining("left", 16, start=10))
    assert of_type(events, "prediction")[-1]["label"] == "arithmetic"
    assert {move["command"] for move in moves(events)} == {"fists"}


def test_a_move_during_a_task_that_gives_no_command_is_false(mapped):
    run = own_run(3)
    swapped = Portion(run, run.trials).relabelled({"arithmetic": "song", "song": "arithmetic"})
    tally = observe(mapped, swapped).tally()
    assert tally.false_moves >= 4 and not tally.hit_delays


def test_evaluation_scores_the_commands_of_mapped_classes(mapped):
    scores = figures_of([mapped], [own_run(3)], commands=True)["commands"]
    assert scores["cues"] == 5 and scores["hits"] > 0.7 and scores["wrong"] == 0


@pytest.mark.parametrize(
    ("hits", "wrong", "words"),
    [(0.07, 0.0, "seldom move"), (0.4, 0.3, "wrong move; drive"), (0.6, 0.05, "false moves a")],
)
def test_a_good_accuracy_does_not_hide_poor_driving(mapped, hits, wrong, words):
    commands = mapped.training["commands"] | {"hits": hits, "wrong": wrong}
    assert words in verdict(replace(mapped, training=mapped.training | {"commands": commands}))[-1]


def test_the_map_is_set_and_unset_one_class_at_a_time():
    recipe = load_recipe("tasks", ["commands.map.a b=left", "commands.map.c=feet"])
    assert recipe.commands.given(["a b", "left", "right"]) == {"a b": "left", "right": "right"}
    assert changed(recipe, {"commands.map.c": None}).commands.map == {"a b": "left"}


@pytest.mark.parametrize(
    ("recipe", "setting", "words"),
    [
        ("tasks", "commands.map.song=forward", "'fists'"),
        ("tasks", "commands.map.rest=left", "cannot give a command"),
        ("tasks", "commands.map.sogn=left", "did you mean 'song'"),
        ("motor", "commands.map.song=left", "use the recipe 'tasks'"),
    ],
)
def test_a_mistake_in_the_map_is_named(recipe, setting, words):
    with pytest.raises(BciError, match=words):
        train(load_recipe(recipe, [setting]), [own_run(1)])


TASKS = {"rest": [], "sums": [(["C3"], 11, 9)], "song": [(["C4"], 20, 9)], "idle": [], "none": []}


def choice_for(waves, seed=0):
    run = run_of(
        [x for task in waves if task != "rest" for x in ("rest", task)] * 6,
        None,
        seed,
        waves=waves,
        seconds=1.5,
    )
    recipe = recipe_of({"use": "electrodes-by-name", "channels": ["C3", "C4"]}, "band-power", "lda")
    return run, train(recipe, [run], choose=True)


def test_the_best_tasks_are_found_and_can_be_driven_with():
    run, model = choice_for(TASKS)
    choice = model.training["choice"]
    assert "commands.map." in verdict(model)[-1]
    assert len(choice["pairs"]) == 6 and choice["pairs"][-1]["classes"] == ["idle", "none"]
    assert choice["best_pair"]["classes"] == ["song", "sums"]
    assert choice["best_single"]["classes"] in (["song"], ["sums"])
    assert choice["best_pair"]["accuracy"] > 0.9 and choice["best_pair"]["above_chance"]
    model.save("all.bci")
    assert load_model("all.bci").training["choice"] == choice
    chosen = train(changed(model.recipe, choice["best_pair"]["settings"]), [run])
    assert chosen.commands == {"song": "left", "sums": "right"}


def test_among_useless_tasks_the_best_score_flatters_and_the_nested_one_does_not():
    useless = {name: [] for name in ("rest", *"abcde")}
    choices = [choice_for(useless, seed)[1].training["choice"] for seed in range(3)]
    best = sum(choice["pairs"][0]["accuracy"] for choice in choices) / 3
    nested = sum(choice["best_pair"]["accuracy"] for choice in choices) / 3
    assert nested < 0.6 < best


def test_a_task_that_gives_a_command_keeps_it():
    recipe = load_recipe("tasks")
    assert task_choice.driving_settings(recipe, ["left", "sums"])["commands.map"] == {
        "sums": "right"
    }
    assert task_choice.driving_settings(recipe, ["sums"])["commands.map"] == {"sums": "fists"}


def test_a_study_drives_when_served(data):
    runs = [load_run(data / f"eegmmidb/S007/S007R{n:02}.edf") for n in (4, 8, 12)]
    scores = train(load_recipe("fbcsssp-tuned"), runs).training["commands"]
    assert scores["cues"] == 45 and scores["hits"] >= 0.3 and scores["wrong"] <= 0.1


def test_a_study_keeps_its_own_score_beside_its_commands():
    pick = {"use": "electrodes-by-name", "channels": ["C3", "C4"]}
    commands = {"learn_rest": True, "with_rest": {"window.length": 0.5}}
    recipe = recipe_of(pick, "band-power", "lda", trials={"ignore": ["rest"]}, commands=commands)
    taught, tested = (run_of(cues(4, seed, rest=True), seed=seed) for seed in (1, 2))
    served, studied = (figures_of([recipe], [taught], [tested], commands=c) for c in (True, False))
    assert (served["confusion"], served["windows"]) == (studied["confusion"], studied["windows"])
    assert served["commands"]["cues"] == 8 and "commands" not in studied


def test_a_setting_of_the_users_holds_when_rest_is_learned():
    runs = [run_of(cues(1, rest=True))]
    recipe = for_driving(load_recipe("fbcsssp-tuned", ["mifs.keep=4"]), runs)
    assert (recipe.steps[0]["normalise"], recipe.steps[1]["keep"]) == (False, 4)
    assert for_driving(load_recipe("fbcsssp-tuned", ["mifs.use=mrmr"]), runs).trials.ignore == ()


SEARCH = """
window = { length = 1, hop = 0.5 }
steps = [{ use = "electrodes-by-name" }, { use = "band-power" }, { use = "lda" }]
search = { "electrodes-by-name.channels" = [["P3"], ["C3"]] }
"""


def test_a_search_reports_its_scores_and_winner_everywhere(capsys):
    Path("grid.toml").write_text(SEARCH)
    file = saved(run_of(cues(6), seconds=2), "ann/run.edf", {"left": "a", "right": "b"})
    winner = 'winner is electrodes-by-name.channels=["C3"]'
    for arguments in (
        ("train", file, "--recipe", "grid.toml", "-o", "m.bci"),
        ("inspect", "m.bci"),
    ):
        command(*arguments)
        assert winner in (said := capsys.readouterr().out) and 'channels=["P3"]' in said
    command("inspect", "m.bci", "--json")
    search = json.loads(capsys.readouterr().out)["training"]["search"]
    assert [one["score"] > 0.9 for one in search["candidates"]] == [False, True]
    arguments = "--recipe", "grid.toml", "--split", "kfold", "--folds", 2, "--report", "r.html"
    search = printed_json(capsys, file, *arguments)["search"]
    assert [one["folds"] for one in search["candidates"]] == [0, 2]
    assert search["winner"] == {"electrodes-by-name.channels": ["C3"]}
    assert "Grid search" in Path("r.html").read_text()


@pytest.mark.parametrize("count", [5, 6])
def test_too_few_people_for_significance_are_called_so(count):
    runs = [run_of(cues(2), seed=n, person=f"p{n}", seconds=2) for n in range(count)]
    pick = {"use": "electrodes-by-name", "channels": ["C3"]}
    recipes = [recipe_of(pick, step, "lda", name=step) for step in ("band-power", "hjorth")]
    warnings = " ".join(figures_of(recipes, runs, split="kfold", folds=2)["warnings"])
    assert ("too few people (5)" in warnings) == ("too few" in warnings) == (count == 5)

from dataclasses import replace
from pathlib import Path

import pytest
from statsmodels.stats.proportion import proportion_confint

from bci_server.core.errors import BciError
from bci_server.decoding.recipe_file import changed
from bci_server.evaluation.report import render_report
from tests.support.trials import (
    command,
    cues,
    figures_of,
    printed_json,
    recipe_of,
    run_of,
    saved,
)

RECIPE = ("--recipe", "ssvep", "--set", "signal.channels=['C3', 'C4']")
POWER = recipe_of("band-power", "lda")


@pytest.fixture
def files():
    return [saved(run_of(cues(3, n), seed=n), f"ann/run{n}.edf") for n in range(3)]


def renamed(states, names, **options):
    return run_of(states, [names[state] for state in states], **options)


def test_json_for_one_recipe_has_its_scores_at_the_top(files, capsys):
    figures = printed_json(capsys, "ann", *RECIPE)
    assert (figures["accuracy"], figures["chance"], figures["count"]) == (1, 0.5, 18)
    assert figures["bits_per_minute"] == pytest.approx(20)
    assert figures["commands"]["cues"] == 18
    assert figures["gaze"]["count"] == 18
    assert list(figures["people"]) == ["ann"]
    assert figures["warnings"] == figures["skipped"] == figures["comparisons"] == []


def test_an_unreadable_file_is_named_and_the_rest_are_scored(files, capsys):
    files[1].write_text("Not a recording.\n" * 50)
    command("evaluate", "ann", "absent.edf", *RECIPE, "--jobs", 1, "--no-commands")
    printed = capsys.readouterr()
    assert "run1.edf" in printed.err
    assert "absent.edf" in printed.err
    assert ["all", "12", "1.000", "0.500"] in [line.split()[:4] for line in printed.out.split("\n")]


def test_test_files_are_scored_and_never_trained_on(files, capsys):
    swapped = saved(run_of(cues(10), seed=5), "ann/odd.edf", {"left": "right", "right": "left"})
    spelled_otherwise = Path("ann/../ann") / swapped.name
    figures = printed_json(capsys, "ann", "--test", spelled_otherwise, *RECIPE, "--no-commands")
    assert (figures["split"], figures["count"], figures["accuracy"]) == ("given", 20, 0)


def test_a_model_is_scored_as_it_is_with_a_warning_about_its_own_files(files, capsys):
    command("train", *files[:2], *RECIPE, "-o", "ann.bci")
    assert printed_json(capsys, files[2], "--model", "ann.bci")["warnings"] == []
    figures = printed_json(capsys, "ann", "--model", "ann.bci")
    assert figures["count"] == 18
    assert "run0.edf, run1.edf" in figures["warnings"][0]


def test_one_run_is_refused_with_the_split_that_would_work(files):
    with pytest.raises(BciError, match="--split kfold"):
        command("evaluate", files[0], *RECIPE)


def test_recipes_are_compared_over_people():
    runs = [run_of(cues(6, n), seed=n, person=name) for n, name in enumerate("abcdef")]
    silent = {"signal.channels": ["F3", "F4", "T7", "T8", "P3", "P4"]}
    blind = changed(POWER, silent).model_copy(update={"name": "blind"})
    figures = figures_of([POWER, blind], runs, split="kfold", folds=2)
    assert figures["skipped"] == []
    assert "accuracy" not in figures
    sighted, guessing = (summary["accuracy"] for summary in figures["recipes"])
    assert figures["comparisons"] == [
        {
            "recipes": ["recipe", "blind"],
            "paired_by": "people",
            "pairs": 6,
            "mean_difference": pytest.approx(sighted - guessing),
            "p_value": 2 / 64,
        }
    ]


def test_one_persons_folds_are_paired_though_a_recipe_cannot_score_some_trial():
    run = run_of(cues(6))
    short = replace(run.trials[0], duration=1.5)
    run = replace(run, trials=(short, *run.trials[1:]))
    longer = changed(POWER, {"window.length": 2})
    figures = figures_of([POWER, longer], [run], split="kfold", folds=3)
    assert [summary["count"] for summary in figures["recipes"]] == [12, 11]
    assert [(c["paired_by"], c["pairs"]) for c in figures["comparisons"]] == [("folds", 3)]


def test_repeats_do_not_narrow_the_interval():
    figures = figures_of([POWER], [run_of(cues(3))], split="holdout", repeats=12)
    assert (figures["count"], figures["accuracy"]) == (24, 1)
    assert figures["interval"] == pytest.approx(proportion_confint(6, 6, method="beta"))


def test_where_a_class_is_a_kind_of_person_people_are_the_cases():
    states = zip("abcd", ["left", "right"] * 2, strict=True)
    runs = [run_of([state] * 4, seed=n, person=name) for n, (name, state) in enumerate(states)]
    apart = figures_of([POWER], runs, split="person")
    assert apart["interval"] == pytest.approx(proportion_confint(4, 4, method="beta"))
    assert apart["people"]["a"]["chance"] == 0.5
    (warning,) = apart["warnings"]
    assert "too few people" in warning and "p = 0.0625" in warning
    pooled = figures_of([POWER], runs, split="holdout", repeats=1, pool=True)
    recognised, too_few = pooled["warnings"]
    assert "recognising the person" in recognised
    assert too_few == warning


def test_a_command_map_is_told_beside_the_score():
    run = renamed(cues(3), {"left": "sums", "right": "song"})
    figures = figures_of([changed(POWER, {"commands.map.sums": "fists"})], [run], split="kfold")
    assert figures["command_map"] == {"sums": "fists"}
    assert "The class sums gives the command fists." in render_report(figures)


def test_chance_allows_for_people_having_different_classes():
    hands = run_of(cues(2), person="a")
    others = renamed(cues(2), {"left": "up", "right": "down"}, person="b")
    assert figures_of([POWER], [hands, others], split="kfold", folds=2)["chance"] == 0.5


def test_untested_classes_and_unscored_recipes_are_warned_of():
    runs = [run_of(cues(2), seed=1), run_of(cues(2), seed=2)]
    runs.append(renamed(cues(2), {"left": "feet", "right": "fists"}, seed=3))
    unsuited = changed(POWER, {"signal.channels": ["O1"]}).model_copy(update={"name": "visual"})
    figures = figures_of([POWER, unsuited], runs)
    assert "'visual'" in figures["warnings"][0]
    assert "No trial of feet, fists" in figures["warnings"][1]
    assert "lacks O1" in figures["skipped"][0]

import numpy as np
import pytest

from bci_server.decoding.model_file import model_bytes
from bci_server.decoding.recipe_file import shipped_recipes
from bci_server.evaluation import task as task_module
from bci_server.evaluation.plan import Task
from bci_server.training import splits
from bci_server.training.portions import Portion, classes_of, portions_for
from tests.support.trials import (
    INFO,
    cues,
    figures_of,
    recipe_of,
    run_for,
    run_of,
    shipped,
    with_samples,
)

CHAINS = list(shipped_recipes())
CHAINS.remove("blink")  # A fixed rule, which learns nothing from trials.


@pytest.fixture
def fitted(monkeypatch):
    """The models that evaluations put to the test."""
    models, observe = [], task_module.observe
    monkeypatch.setattr(task_module, "observe", lambda m, p: models.append(m) or observe(m, p))
    return models


@pytest.mark.parametrize("name", CHAINS)
def test_shuffled_labels_score_at_chance_where_true_ones_do_not(name):
    recipe = shipped(name)
    true, shuffled = (
        figures_of([recipe], [run_for(recipe, 16, shuffled)], split="kfold", folds=2)
        for shuffled in (False, True)
    )
    assert true["count"] == shuffled["count"] == 32
    assert true["p_value"] < 0.001
    assert shuffled["p_value"] > 0.01


def test_that_check_would_notice_a_leak():
    recipe = shipped("electrodes-qda")
    run = run_for(recipe, 16, shuffled=True)
    copy = with_samples(run, run.recording.samples)
    assert figures_of([recipe], [run], [copy])["p_value"] < 0.001


def fit_with_changes(recipe, run, split, fitted):
    """Models from the run as it is, with other held-out signal, and with other training signal."""

    def model(changed):
        (fold,) = split(portions_for(recipe, [changed]))
        task_module.run_task(Task("t", recipe, fold, classes_of(fold.test), commands=False))
        return fold, model_bytes(fitted.pop())

    def disturbed(portion):
        samples = run.recording.samples.copy()
        for trial in portion.trials:
            span = slice(round(trial.onset * INFO.rate), round(trial.end * INFO.rate))
            samples[:, span] = 1.5 * np.roll(samples[:, span], 1, axis=0)
        return with_samples(run, samples)

    fold, original = model(run)
    return original, model(disturbed(*fold.test))[1], model(disturbed(*fold.train))[1]


# Flicker learns nothing from signal but its thresholds, which these tasks do not set.
@pytest.mark.parametrize("name", [name for name in CHAINS if name != "flicker"])
def test_later_held_out_signal_does_not_change_the_model(name, fitted):
    def last_two(portions):
        ((run, trials),) = ((p.run, p.trials) for p in portions)
        return [splits.Fold((Portion(run, trials[:-2]),), (Portion(run, trials[-2:]),))]

    recipe = shipped(name)
    original, held_out, training = fit_with_changes(recipe, run_for(recipe, 4), last_two, fitted)
    assert original == held_out != training


def test_held_out_trials_between_training_trials_do_not_change_the_model(fitted):
    """Without a filter, whose tail carries a trace of one trial into the next."""
    recipe = recipe_of("jade", "electrodes-by-pca", "band-power", "mrmr", "lda")
    original, held_out, training = fit_with_changes(
        recipe, run_of(cues(8)), lambda portions: splits.hold_out(portions, 1, 0.3), fitted
    )
    assert original == held_out != training


@pytest.mark.parametrize(("taught", "tested"), [("C3", "C4"), ("C4", "C3")])
def test_a_search_picks_what_suits_the_training_side(taught, tested, fitted):
    def telling(site, repeats, seed):
        waves = {"left": [([site], 11, 20)], "right": []}
        return run_of(cues(repeats, seed), seed=seed, waves=waves)

    search = {"electrodes-by-name.channels": [["C3"], ["C4"]]}
    recipe = recipe_of("electrodes-by-name", "band-power", "lda", search=search)
    figures = figures_of([recipe], [telling(taught, 3, 1)], [telling(tested, 15, 2)])
    assert fitted[0].steps[0].channels_ == [taught]
    assert figures["p_value"] > 0.01


def test_a_pretrained_step_forgets_the_person_it_is_tested_on(fitted):
    taught, tested = (run_of(cues(2, rest=True), person=name) for name in ("S001", "S003"))
    figures_of([shipped("motor")], [taught], [tested])
    assert list(fitted[0].steps[-1].leave_out) == ["S001", "S003"]

from collections import Counter
from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_server.core.signal import Annotation
from bci_server.recordings.recording import Run
from bci_server.training import splits
from bci_server.training.portions import Portion, classes_of

SPLITS = {
    "run": splits.by_run,
    "person": splits.by_person,
    "kfold": partial(splits.k_fold, count=3),
    "holdout": partial(splits.hold_out, repeats=3, test_share=0.3),
    "inner": splits.inner_folds,
}


def portions_of(runs):
    """A run's number stands in for its recording."""
    portions = []
    for number, (person, labels) in enumerate(runs):
        trials = tuple(Annotation(4.0 * i, 4.0, label) for i, label in enumerate(labels))
        portions.append(Portion(Run(number, person, trials), trials))
    return portions


labels = st.lists(st.sampled_from(["left", "right", "rest"]), min_size=3, max_size=12)
studies = st.lists(st.tuples(st.sampled_from("abc"), labels), min_size=1, max_size=8)


def trials_in(portions):
    return [(portion.run.recording, trial) for portion in portions for trial in portion.trials]


@pytest.mark.parametrize("name", SPLITS)
@given(studies.map(portions_of))
def test_every_trial_is_on_exactly_one_side(name, portions):
    for fold in SPLITS[name](portions):
        assert fold.train and fold.test
        assert sorted(trials_in(fold.train) + trials_in(fold.test)) == sorted(trials_in(portions))
        assert classes_of(fold.test) <= classes_of(fold.train)
        for inner in splits.inner_folds(fold.train):
            assert set(trials_in(inner.train + inner.test)) == set(trials_in(fold.train))


@pytest.mark.parametrize("name", ["run", "person", "kfold"])
@given(studies.map(portions_of))
def test_no_trial_is_tested_twice(name, portions):
    tested = [trial for fold in SPLITS[name](portions) for trial in trials_in(fold.test)]
    assert len(tested) == len(set(tested))


@given(studies.map(portions_of), st.sampled_from([None, 2]))
def test_people_and_runs_stay_apart(portions, most):
    for fold in splits.by_person(portions, most):
        assert not {p.run.person for p in fold.train} & {p.run.person for p in fold.test}
    for fold in splits.by_run(portions, most):
        assert not {p.run.recording for p in fold.train} & {p.run.recording for p in fold.test}


@pytest.mark.parametrize("name", ["run", "person", "kfold", "inner"])
def test_an_ordinary_study_has_all_its_trials_tested(name):
    portions = portions_of([(person, ["left", "right"] * 3) for person in "aabbcc"])
    tested = [trial for fold in SPLITS[name](portions) for trial in trials_in(fold.test)]
    assert sorted(tested) == sorted(trials_in(portions))


def test_hold_out_takes_a_share_of_each_class_whatever_other_classes_there_are():
    (whole,) = portions_of([("a", ["rest", "left", "right"] * 10)])
    cued = Portion(whole.run, tuple(trial for trial in whole.trials if trial.label != "rest"))
    with_rest, without = (splits.hold_out([portion], 3, 0.3) for portion in (whole, cued))
    assert len({fold.test for fold in without}) == 3
    for first, second in zip(with_rest, without, strict=True):
        assert Counter(t.label for t in second.test[0].trials) == {"left": 3, "right": 3}
        assert set(second.test[0].trials) < set(first.test[0].trials)

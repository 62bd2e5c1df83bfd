"""Recipes as pipelines of MOABB."""

import mne
import numpy as np
import pytest
from sklearn.model_selection import cross_val_score

import bci_server as bci
from tests.support.trials import INFO, cues, run_of


@pytest.mark.filterwarnings("ignore")  # MOABB's own, and its dependencies'.
def test_recipes_run_on_moabbs_fake_data_set(tmp_path, monkeypatch):
    for name in ("MNE_DATA", "MOABB_RESULTS", "_MNE_FAKE_HOME_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    from moabb.datasets.fake import FakeDataset
    from moabb.evaluations import CrossSessionEvaluation
    from moabb.paradigms import LeftRightImagery

    dataset = FakeDataset(["left_hand", "right_hand"], n_runs=1, n_subjects=1, seed=0)
    evaluation = CrossSessionEvaluation(
        paradigm=LeftRightImagery(), datasets=[dataset], return_epochs=True, hdf5_path=str(tmp_path)
    )
    names = ("motor", "fbcsssp")
    results = evaluation.process(
        {name: bci.RecipeClassifier(name, classes=("left", "right")) for name in names}
    )
    assert sorted(results["pipeline"]) == sorted(names * 2)
    # The data set is noise.
    assert results["score"].between(0.2, 0.8).all()


def test_epochs_and_arrays_give_the_same_answers():
    labels = np.array(cues(8))
    samples = run_of(labels.tolist()).recording.samples
    x = np.stack(np.split(samples, len(labels), axis=1))
    info = mne.create_info(list(INFO.channels), INFO.rate, "eeg")
    epochs = mne.EpochsArray(x / 1e6, info, verbose="error")
    of_arrays = bci.RecipeClassifier("fbcsssp", channels=INFO.channels, rate=INFO.rate)
    assert cross_val_score(of_arrays, x, labels, cv=2).min() >= 0.85
    np.testing.assert_allclose(
        bci.RecipeClassifier("fbcsssp").fit(epochs[:8], labels[:8]).predict_proba(epochs[8:]),
        of_arrays.fit(x[:8], labels[:8]).predict_proba(x[8:]),
        atol=1e-6,
    )
    with pytest.raises(bci.BciError, match="return_epochs"):
        bci.RecipeClassifier("fbcsssp").fit(x, labels)


def test_the_motor_recipe_decodes_real_epochs(data):
    runs = []
    for number in (4, 8, 12):
        raw = mne.io.read_raw(data / f"eegmmidb/S007/S007R{number:02}.edf", verbose="error")
        events, _ = mne.events_from_annotations(raw, {"T1": 1, "T2": 2}, verbose="error")
        hands = {"left_hand": 1, "right_hand": 2}
        runs.append(mne.Epochs(raw, events, hands, 0, 4, None, preload=True, verbose="error"))
    training = mne.concatenate_epochs(runs[:2], verbose="error")
    words = np.array(list(hands))
    classifier = bci.RecipeClassifier("motor").fit(training, words[training.events[:, 2] - 1])
    assert classifier.score(runs[2], words[runs[2].events[:, 2] - 1]) >= 0.8

import gc

import numpy as np
import pytest

from bci_server.decoding.decoder import Decoder
from bci_server.decoding.recipe_file import load_recipe
from bci_server.methods.seizure.spectra import SeizureSpectra
from bci_server.training import feature_cache
from bci_server.training.fitting import fit_model
from bci_server.training.portions import portions_for
from tests.support.trials import run_of


def fitted(run, *settings):
    recipe = load_recipe("seizure", ["boosted-trees.trees=5", *settings])
    return fit_model(recipe, portions_for(recipe, [run]))


@pytest.fixture
def windows_seen(monkeypatch):
    counts, transform = [], SeizureSpectra.transform

    def counting(step, x):
        counts.append(len(x))
        return transform(step, x)

    monkeypatch.setattr(SeizureSpectra, "transform", counting)
    return counts


@pytest.mark.parametrize("room", [feature_cache.MOST_BYTES, 0])
def test_a_recording_is_described_once_and_reads_as_a_decoder_reads_it(
    windows_seen, monkeypatch, room
):
    monkeypatch.setattr(feature_cache, "MOST_BYTES", room)
    run = run_of(["left", "seizure", "right"] * 2)
    run.recording.samples[:, 1000:1200] = np.nan
    model = fitted(run)
    windows_seen.clear()
    readings = feature_cache.detector_readings(model, run.recording)
    assert bool(windows_seen) == (room == 0)
    decoder = Decoder(model, run.recording.info)
    live = [reading for chunk in run.recording.chunks(0.7) for reading in decoder.push(chunk)]
    assert [(r.t, r.gap) for r in readings] == [(r.t, r.gap) for r in live]
    ours, theirs = (
        [r.probabilities for r in each if r.probabilities is not None] for each in (readings, live)
    )
    np.testing.assert_allclose(ours, theirs, rtol=1e-5)


def test_other_settings_are_described_anew_and_nothing_outlives_its_recording(windows_seen):
    run = run_of(["left", "seizure", "right"] * 2)
    fitted(run)
    windows_seen.clear()
    fitted(run, "baseline.quantile=0.5")
    assert sum(windows_seen) > 10
    key = id(run.recording)
    del run
    gc.collect()
    assert key not in feature_cache._kept

import pickle
from dataclasses import replace

import numpy as np
import pytest

from bci_server.decoding.decoder import Decoder
from bci_server.decoding.model_file import load_model
from bci_server.decoding.recipe_file import load_recipe
from bci_server.decoding.windows import WindowStream
from bci_server.methods.features.baseline import Baseline
from bci_server.methods.step import Remark
from bci_server.sources.simulator.person import CAP, SIMULATED
from bci_server.sources.simulator.session import simulated_run
from bci_server.training import feature_cache
from bci_server.training.fitting import fit_model
from bci_server.training.observation import observe
from bci_server.training.portions import portions_for
from tests.support.signals import InMemory, samples_of
from tests.support.trials import run_of


@pytest.fixture
def pushes(monkeypatch):
    """The chunks that were conditioned and gated."""
    chunks, push = [], WindowStream.push
    monkeypatch.setattr(WindowStream, "push", lambda s, c: chunks.append(c) or push(s, c))
    return chunks


def assert_read_as_live(model, portion):
    recording = portion.run.recording
    decoder = Decoder(model, recording.info)
    live = [reading for chunk in recording.chunks(3.7) for reading in decoder.push(chunk)]
    both = observe(model, portion).readings, live
    ours, theirs = ([replace(r, probabilities=None, warning="") for r in own] for own in both)
    assert ours == theirs
    levels = ([r.probabilities for r in own if r.probabilities is not None] for own in both)
    np.testing.assert_allclose(*levels, rtol=1e-4)
    return live


def detector(portions, *settings):
    return fit_model(load_recipe("seizure-v1", ["boosted-trees.trees=5", *settings]), portions)


def seizure_portions():
    run = run_of(["left", "seizure", "right"] * 2)
    run.recording.samples[:, 1000:1200] = np.nan
    return portions_for(load_recipe("seizure"), [run])


@pytest.mark.parametrize("room", [feature_cache.MOST_BYTES, 5000])
def test_a_detector_reads_as_it_does_live_remarks_included(pushes, monkeypatch, room):
    monkeypatch.setattr(feature_cache, "MOST_BYTES", room)
    follow = Baseline.follow

    def remarking(step, x, memory, clean):
        memory.said = [Remark(f"{np.nansum(row):.0f}", blind=True) for row in x]
        return follow(step, x, memory, clean)

    monkeypatch.setattr(Baseline, "follow", remarking)
    monkeypatch.setattr(Baseline, "remarks", lambda step, memory: memory.said)
    model = detector(portions := seizure_portions())
    pushes.clear()
    observe(model, *portions)
    assert bool(pushes) == (room == 5000)
    assert any(reading.remark.blind for reading in assert_read_as_live(model, *portions))


def test_the_shipped_detector_reads_as_it_does_live():
    assert_read_as_live(load_model("seizure"), *seizure_portions())


def test_other_settings_and_other_processes_and_released_recordings_compute_anew(pushes):
    (portion,) = seizure_portions()

    def computes(portion, *settings):
        pushes.clear()
        detector([portion], *settings)
        return bool(pushes)

    assert computes(portion) and not computes(portion)
    assert computes(portion, "baseline.quantile=0.4")
    assert computes(pickle.loads(pickle.dumps(portion)))
    portion.cache.keep_only([])
    assert computes(portion)


@pytest.mark.parametrize("fault", ["hole", "dead"])
def test_models_that_move_share_a_recording_and_each_reads_as_it_does_live(fault, pushes):
    run, shipped = simulated_run(1, ["left", "right"], 2), load_model("motor")
    samples = samples_of(run.recording)
    if fault == "hole":
        samples[:, 5000:5400] = np.nan
    else:
        samples[CAP.index("FC3"), 3000:] = 0
    run = replace(run, recording=InMemory(samples, SIMULATED))
    (portion,) = portions_for(shipped.recipe, [run])
    signal = shipped.recipe.signal.model_copy(update={"vital": ("FC3",)})
    strict = replace(shipped, recipe=shipped.recipe.model_copy(update={"signal": signal}))
    assert any(r.gap or r.spared for r in assert_read_as_live(shipped, portion))
    assert any(r.gap or r.faults for r in assert_read_as_live(strict, portion))
    pushes.clear()
    observe(shipped, portion)
    assert bool(pushes) == (fault == "dead")


def test_a_mixture_that_follows_the_conditioning_reads_as_one_that_precedes_it(personal_model):
    model = load_model(personal_model)
    assert_read_as_live(model, *portions_for(model.recipe, [simulated_run(3, repeats=1)]))

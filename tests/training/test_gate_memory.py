from dataclasses import replace

import numpy as np
import pytest

from bci_server.decoding.model_file import load_model
from bci_server.gate.gate import SignalGate
from bci_server.sources.simulator.person import CAP, SIMULATED
from bci_server.sources.simulator.session import simulated_run
from bci_server.training.gate_memory import remembering_gates
from bci_server.training.observation import observe
from bci_server.training.portions import Portion
from tests.support.signals import InMemory, samples_of


def portion_with(change):
    run = simulated_run(1, ["left", "right"], 3)
    change(samples := samples_of(run.recording))
    return Portion(replace(run, recording=InMemory(samples, SIMULATED)), run.trials)


def seen(model, portion):
    readings = observe(model, portion).readings
    return [(r.t, r.faults, r.spared, r.gap, np.ravel(r.probabilities).tolist()) for r in readings]


def hole(samples):
    samples[:, 5000:5400] = np.nan


def dead(samples):
    samples[CAP.index("FC3"), 3000:] = 0


@pytest.mark.parametrize("change", [hole, dead])
def test_a_remembered_gate_finds_what_a_new_one_does(change):
    shipped, portion = load_model("motor"), portion_with(change)
    signal = shipped.recipe.signal.model_copy(update={"vital": ("FC3",)})
    strict = replace(shipped, recipe=shipped.recipe.model_copy(update={"signal": signal}))
    models = [shipped, strict, shipped]
    fresh = [seen(model, portion) for model in models]
    assert any(gap or faults for _, faults, _, gap, _ in fresh[0])
    with remembering_gates():
        assert [seen(model, portion) for model in models] == fresh


def test_a_second_pass_does_not_run_the_gate(monkeypatch):
    model, portion = load_model("motor"), portion_with(hole)
    with remembering_gates():
        first = seen(model, portion)
        monkeypatch.delattr(SignalGate, "findings_at")
        assert seen(model, portion) == first

import copy
import json
from dataclasses import replace

import numpy as np
import pytest

from bci_server.core.channels import canonical
from bci_server.core.errors import BciError
from bci_server.core.signal import Annotation, SignalInfo
from bci_server.decoding.model_file import load_model
from bci_server.decoding.recipe_file import load_recipe
from bci_server.methods.motor import prior
from bci_server.methods.motor.evidence import MotorEvidence
from bci_server.methods.motor.lda import MotorLda
from bci_server.recordings.labels import load_run
from bci_server.sources.simulator.person import CAP, SIMULATED
from bci_server.sources.simulator.session import SimulatedSession, simulated_run
from bci_server.training.command_scores import command_scores
from bci_server.training.fitting import fit_model
from bci_server.training.observation import observe
from bci_server.training.portions import Portion, portions_for
from bci_server.training.pretrained import as_stranger_to, people_learned_from
from bci_server.training.train import train
from bci_server.training.verdict import verdict
from tests.support.processes import output_of
from tests.support.signals import (
    InMemory,
    assert_same_predictions,
    events_of,
    imagining,
    moves,
    of_type,
    samples_of,
)
from tests.support.trials import figures_of

SIDES = frozenset({"left", "right"})


def accuracy(model, run):
    answers = observe(model, Portion(run, run.trials)).answers(SIDES)
    return np.mean([truth == answer for truth, answer in answers])


def altered(run, change=lambda samples: samples, channels=None):
    info = run.recording.info
    rows = [i for i, x in enumerate(info.channels) if not channels or canonical(x) in channels]
    info = SignalInfo(tuple(info.channels[row] for row in rows), info.rate)
    return replace(run, recording=InMemory(change(samples_of(run.recording)[rows]), info))


def test_trained_on_two_real_runs_it_gets_the_third_right(data):
    first, second, third = (data / f"eegmmidb/S007/S007R{n:02}.edf" for n in (4, 8, 12))
    said = output_of("train", first, second, "-o", "me.bci")
    assert "chance is 5" in said and "decoded well" in said
    assert load_model("me.bci").steps[-1].leave_out == ("S007",)
    events = list(map(json.loads, output_of("replay", third, "--model", "me.bci").splitlines()))
    right = []
    for trial in load_run(third).trials[1::2]:
        late = [p for p in of_type(events, "prediction") if 2.5 <= p["t"] - trial.onset <= 4]
        totals = {c: sum(p["probabilities"][c] for p in late) for c in ("left", "right", "rest")}
        right.append(max(totals, key=totals.get) == trial.label)
    assert len(right) == 15 and np.mean(right) >= 0.85
    assert {move["command"] for move in moves(events)} == SIDES


def bridged_and_dead(samples):
    samples[CAP.index("FC3")] = samples[CAP.index("C3")]
    samples -= samples.mean(axis=0)
    samples[CAP.index("FCz")] = 0
    return samples


@pytest.mark.parametrize("how", [{"channels": ("C3", "Cz", "C4")}, {"change": bridged_and_dead}])
def test_three_channels_and_lost_rank_are_no_obstacle(how):
    *runs, test = (altered(simulated_run(seed, sorted(SIDES), 6), **how) for seed in (1, 2, 3))
    model = train(load_recipe("motor"), runs)
    assert model.thresholds and accuracy(model, test) > 0.9


def test_a_model_no_better_than_chance_warns_and_stays_still():
    runs = [simulated_run(seed, sorted(SIDES), 6) for seed in (1, 2)]
    idle = [replace(r, recording=SimulatedSession([], i, 96)) for i, r in enumerate(runs)]
    model = train(load_recipe("motor"), idle)
    assert "Warning: that is no better than chance" in verdict(model)[-1]
    assert not moves(events_of([model], SIMULATED, imagining("left", 30, start=10)))


def test_a_tighter_false_move_budget_raises_the_threshold(data, quick_recipe):
    runs = [load_run(data / f"eegmmidb/S007/S007R{n:02}.edf") for n in (4, 8)]
    loose, tight = (
        train(load_recipe(quick_recipe, [f"commands.false_moves_per_minute={budget}"]), runs)
        for budget in (6, 0.5)
    )
    assert loose.thresholds["left"] < tight.thresholds["left"]
    assert tight.training["commands"]["false_moves_per_minute"] <= 0.5
    assert 0.5 < loose.training["commands"]["false_moves_per_minute"] <= 6


def test_a_held_intent_is_not_erased_and_rest_after_it_is_rest(personal_model):
    session = SimulatedSession([Annotation(30, 150, "left")], 4, 220)
    events = events_of([load_model(personal_model)], SIMULATED, samples_of(session))
    commands = of_type(events, "command")
    assert all(c["command"] == "left" for c in commands if 33 < c["t"] < 38)
    evidence = np.array([(p["t"], p["evidence"]["left"]) for p in of_type(events, "prediction")])
    first, last = (evidence[abs(evidence[:, 0] - t) < 30, 1].mean() for t in (65, 150))
    assert last > max(0.6, first - 0.05)
    assert np.mean([c["command"] == "stop" for c in commands if c["t"] > 185]) > 0.95


def test_adaptation_learns_nothing_from_bad_signal(personal_model):
    model, endings = load_model(personal_model), []
    for size in (3000, 30_000):
        samples = imagining("rest", 50)
        samples[CAP.index("C3"), 2560:7680] += (
            size * np.sin(np.arange(5120) / 3) * np.hanning(5120) ** 0.1
        )
        endings.append([e for e in events_of([model], SIMULATED, samples) if e["t"] > 35])
    assert_same_predictions(*endings, 0.05)


def test_slow_signal_makes_no_difference(personal_model):
    samples = imagining("left", 20, start=10)
    times = np.arange(samples.shape[1]) / 256
    slow = sum(np.sin(2 * np.pi * hertz * times) for hertz in (0.7, 2.3, 4.1, 6.6))
    swayed = samples + np.outer(
        np.linspace(-30, 30, len(CAP)), slow * np.minimum(1, times / 4) ** 2
    )
    for model in (load_model("motor"), load_model(personal_model)):
        assert_same_predictions(
            *(events_of([model], SIMULATED, x) for x in (samples, swayed)), 0.02
        )


@pytest.mark.parametrize(
    "cap",
    [CAP, ("F3", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4"), ("C3", "C4", "P7", "P8", "O1", "O2")],
)
def test_the_pretrained_model_serves_any_cap_over_the_motor_strip(cap):
    assert (
        accuracy(load_model("motor"), altered(simulated_run(3, sorted(SIDES), 6), channels=cap))
        > 0.8
    )


def test_the_pretrained_scores_stray_at_rest_alike_on_every_cap(data):
    model, run = load_model("motor"), load_run(data / "eegmmidb/S001/S001R01.edf")
    crowded = "FC3 FCz FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CPz CP4"
    spreads = []
    for cap in (None, crowded.split(), ["F3", "F4", "T7", "C3", "C4", "T8", "P3", "P4"]):
        rest = observe(model, Portion(altered(run, channels=cap), run.trials)).probabilities[40:, 3]
        spreads.append(np.std(np.log(rest / (1 - rest))))
    assert model.classes[3] == "rest"
    assert spreads[1:] == pytest.approx([spreads[0]] * 2, rel=0.2)


CYTON = ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2")


def test_a_cyton_as_it_comes_answers_cues_and_a_stored_model_stays_as_it_was(data):
    model = as_stranger_to(load_model("motor"), ["S007"])
    stored = replace(model, steps=(*model.steps[:-1], copy.copy(model.steps[-1])))
    stored.steps[-1].raise_weak = False
    runs = [load_run(data / f"eegmmidb/S007/S007R{n:02}.edf") for n in (4, 8)]
    portions = [Portion(altered(run, channels=CYTON), run.trials) for run in runs]
    now, then = (command_scores([observe(m, p).tally() for p in portions]) for m in (model, stored))
    assert then["hits"] < 0.1 < now["hits"] and now["wrong"] < now["hits"] / 2


@pytest.mark.parametrize(
    ("cap", "words"),
    [
        (CYTON, "one attempt in ten"),
        (("C3", "C4", "Fp1"), "hardly ever move"),
        (("F3", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4"), None),
    ],
)
def test_the_status_says_when_a_layout_can_do_little(cap, words):
    samples = imagining("rest", 12)[[CAP.index(name) for name in cap]]
    events = events_of([load_model("motor")], SignalInfo(cap, SIMULATED.rate), samples)
    said = json.dumps(of_type(events, "status"))
    assert words in said if words else "motor cortex" not in said


def test_the_second_opinion_is_the_recipes_to_choose():
    recipe = load_recipe("motor", {"motor-evidence.second_opinion": ["left"]})
    hands = fit_model(recipe, portions_for(recipe, [simulated_run(1, sorted(SIDES), 2)]))
    assert isinstance(hands.steps[-1].second_, MotorLda)


def test_the_pretrained_model_refuses_a_cap_that_misses_the_motor_strip():
    with pytest.raises(BciError, match="do not cover the motor strip"):
        events_of([load_model("motor")], SignalInfo(("Fp1", "Fp2", "O1", "O2"), 256.0))


def test_the_pretrained_model_drives_left_and_right_only():
    model, cues = load_model("motor"), ("left", "feet", "right", "fists")
    session = SimulatedSession([Annotation(15 + 12 * n, 5, x) for n, x in enumerate(cues)], 5, 60)
    sent = moves(events_of([model], SIMULATED, samples_of(session)))
    assert len(model.classes) == 5 and set(model.thresholds) == SIDES
    for cue, start in (("left", 15), ("right", 39)):
        assert {move["command"] for move in sent if 0 < move["t"] - start < 5} == {cue}


def test_a_person_who_is_left_out_leaves_no_trace(monkeypatch):
    model, stored = load_model("motor"), prior._stored()
    stranger = as_stranger_to(model, ["S007"])
    assert people_learned_from(model) - people_learned_from(stranger) >= {"S007"}
    assert not np.allclose(stranger.steps[-1].weights_, model.steps[-1].weights_)

    spoilt = {name: array.copy() for name, array in stored.items()}
    for name in spoilt.keys() - {"people"}:
        spoilt[name][stored["people"].tolist().index("S007") % prior.GROUPS] = np.nan
    monkeypatch.setattr(prior, "_stored", lambda: spoilt)
    monkeypatch.setattr(prior, "_pooled", prior._pooled.__wrapped__)
    again = as_stranger_to(model, ["S007"])
    np.testing.assert_array_equal(again.steps[-1].weights_, stranger.steps[-1].weights_)


def test_a_calibration_too_short_to_judge_falls_back_on_the_pretrained_decoder():
    model = train(load_recipe("motor"), [simulated_run(1, sorted(SIDES), 1)])
    assert model.steps[-1].share_ == 0 and "falls back on the pretrained" in verdict(model)[1]
    sent = moves(events_of([model], SIMULATED, imagining("left", 25, start=20)))
    assert sent[-1]["command"] == "left" and sent[-1]["t"] > 20


def test_feet_and_fists_get_a_second_opinion_and_the_hands_alone_do_not(personal_model):
    recipe, four = load_recipe("motor"), load_model(personal_model)
    hands = fit_model(recipe, portions_for(recipe, [simulated_run(1, sorted(SIDES), 2)]))
    assert four.steps[-1].seconded_ and not hands.steps[-1].seconded_
    four.steps[-1].weights_[:, :], four.steps[-1].offsets_[:] = 0, 0
    run = simulated_run(7, repeats=2)
    answers = observe(four, Portion(run, run.trials)).answers(frozenset(four.moves))
    assert np.mean([truth == answer for truth, answer in answers]) > 0.7


def test_a_move_that_is_only_beginning_is_not_sent_as_the_weakest(personal_model):
    model, runs = load_model(personal_model), [simulated_run(seed) for seed in (3, 4)]
    scores = command_scores([observe(model, Portion(run, run.trials)).tally() for run in runs])
    assert scores["hits"] > 0.85 and scores["wrong"] < 0.1


def test_a_longer_calibration_counts_for_more():
    x, shares = np.random.default_rng(0).normal(0, 0.03, (270, 1500)), []
    for trials in (3, 90):
        labels = ["left", "rest", "right"] * trials
        shares.append(MotorEvidence().fit(x[: len(labels)], labels).share_)
    assert shares[0] < 0.1 and shares[1] > 0.6


def swapped(run):
    other = {"left": "right", "right": "left"}
    return replace(
        run, trials=tuple(replace(t, label=other.get(t.label, t.label)) for t in run.trials)
    )


def test_swapped_labels_get_a_warning_and_no_moves():
    model = train(load_recipe("motor"), [swapped(simulated_run(1, sorted(SIDES), 3))])
    assert "left and right are probably swapped" in verdict(model)[-1] and not model.thresholds


def test_evaluating_the_shipped_model_warns_of_swapped_labels_and_of_people_it_has_seen():
    run = replace(swapped(simulated_run(1, sorted(SIDES), 4)), person="S007")
    warnings = " ".join(figures_of([load_model("motor")], [run])["warnings"])
    assert "trained on S007, so its score here is not held out" in warnings
    assert "probably swapped" in warnings


def test_two_classes_without_rest_train_and_send_no_moves():
    run = simulated_run(1, sorted(SIDES), 6)
    model = train(load_recipe("motor", {"trials.classes": sorted(SIDES)}), [run])
    assert set(model.classes) == SIDES and model.training["scores"]["accuracy"] > 0.9
    assert not model.thresholds and "sends no moves" in verdict(model)[-1]


def test_a_setting_for_the_earlier_steps_still_trains_them():
    recipe = load_recipe("motor", ["motor-lda.own=0.6"])
    model = fit_model(recipe, portions_for(recipe, [simulated_run(1, sorted(SIDES), 3)]))
    assert isinstance(model.steps[-1], MotorLda) and model.steps[-1].own == 0.6

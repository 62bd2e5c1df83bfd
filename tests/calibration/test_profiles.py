"""Profiles: their files, the person at a station, and what their recordings add up to."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest

from bci_server.calibration.people import editing, find_or_make
from bci_server.calibration.pooling import pooled
from bci_server.calibration.profile import Session, read_profile
from bci_server.core.errors import BciError
from bci_server.core.signal import SignalInfo
from bci_server.decoding.model_file import load_model
from bci_server.decoding.recipe_file import load_recipe
from bci_server.sources.simulator.session import simulated_run
from tests.support.bench import HANG, QUICK, Bench
from tests.support.signals import write_edf

STORED = Path(__file__).parent.parent / "stored" / "2" / "profile"
pytestmark = pytest.mark.timeout(2 * HANG)


def names_of(station):
    return [model.name for model in station.models]


async def test_a_person_is_offered_after_a_restart_and_a_new_calibration_adds_to_theirs(
    tmp_path, trains_here
):
    monday = Bench(speed=30)
    async with monday.serving_from(tmp_path):
        assert (await monday.get("profile"))["offered"] is None
        await monday.post("profile", name="Ben")
        await monday.post("profile", name=" Zoë  Ó ")
        await monday.step("start", **QUICK)
        assert "calibration is open" in (await monday.post("profile", 409, name="Ben"))["detail"]
        await monday.trained()
        first = Path((await monday.step("accept"))["model"])
        assert first.parent == tmp_path / "profiles" / "zoë-ó"

    tuesday = Bench(speed=30)
    async with tuesday.serving_from(tmp_path):
        waiting = await tuesday.get("profile")
        assert (waiting["name"], waiting["offered"]) == (None, "Zoë Ó")
        assert waiting["people"] == ["Ben", "Zoë Ó"]
        assert not tuesday.station.models, "it is offered, not taken"
        (session,) = (await tuesday.post("profile", name="ZOË ó"))["sessions"]
        assert (session["trials"], session["score"]["chance"]) == ({"left": 3, "right": 3}, 0.5)
        assert (names_of(tuesday.station), tuesday.station.person) == ([first.stem], "Zoë Ó")

        await tuesday.step("start", **QUICK)
        result = (await tuesday.trained())["result"]
        assert (result["recordings"], result["scores"]["count"]) == (2, 12)
        await tuesday.step("discard")
        profile = await tuesday.get("profile")
        assert [session["in_use"] for session in profile["sessions"]] == [True, False]
        assert profile["model"] == first.name


async def test_changing_the_person_holds_stop_and_never_leaves_the_last_ones_model(
    tmp_path, quick_model, person_with
):
    person_with("Ann", quick_model)
    (person_with("Cy", quick_model) / "own.bci").write_bytes(b"PK spoilt")
    bench = Bench([load_model("seizure")], speed=8)
    async with bench.serving_from(tmp_path):
        for other, said in [("Ben", "no model yet"), ("Cy", "damaged"), (None, "no model yet")]:
            await bench.post("profile", name="Ann")
            await bench.post("resume")
            bench.person.imagine("left")
            bench.commands.clear()
            await bench.until(lambda _: any(c.command == "left" for c in bench.commands))
            await bench.post("profile", name="ann")
            assert not bench.station.arbiter.holds, "the same person is no change"

            assert said in (await bench.post("profile", name=other))["detail"]
            assert (bench.commands[-1].command, bench.commands[-1].reason) == ("stop", "operator")
            assert names_of(bench.station) == ["seizure"]


async def test_a_watch_that_cannot_use_the_source_keeps_no_ones_model_out(
    tmp_path, quick_model, person_with
):
    person_with("Ann", quick_model)
    seizure = load_model("seizure")
    too_fast = seizure.recipe.signal.model_copy(update={"band": (1, 200)})
    bench = Bench([replace(seizure, recipe=seizure.recipe.model_copy(update={"signal": too_fast}))])
    async with bench.serving_from(tmp_path):
        assert list(bench.station.arbiter.unsuited) == ["seizure"]
        await bench.post("profile", name="Ann")
        assert names_of(bench.station) == ["own", "seizure"]


async def test_a_profile_cannot_bring_flicker_to_a_station_that_watches_for_seizures(
    tmp_path, person_with
):
    person_with("Ann", Path(__file__).parents[2] / "models" / "flicker.bci")
    bench = Bench([load_model("seizure")], speed=1)
    async with bench.serving_from(tmp_path):
        assert "--allow-flicker" in (await bench.post("profile", name="Ann"))["detail"]
        assert names_of(bench.station) == ["seizure"]


async def test_mistakes_are_refused_and_an_unreadable_profile_is_named_and_left_alone(tmp_path):
    spoilt = find_or_make(tmp_path / "profiles", "Dee") / "profile.json"
    spoilt.write_text("{")
    bench = Bench(speed=1)
    async with bench.serving_from(tmp_path):
        for name in ["", " ", "..", "a" * 61, "a\0b", 7]:
            await bench.post("profile", 422, name=name)
        await bench.post("profile", 422)
        assert "choose a person" in (await bench.step("retrain", 409))["detail"]
        assert not bench.station.arbiter.holds
        assert "damaged" in (await bench.post("profile", 409, name="Dee"))["detail"]
        assert bench.station.arbiter.holds == {"operator"}, "Dee may be wearing the cap"

        state = await bench.post("profile", name="../../Eve")
        assert state["folder"] == str(tmp_path / "profiles" / "eve")
        assert [str(spoilt) in problem for problem in state["problems"]] == [True]
        assert (await bench.post("profile", name="Eve"))["folder"].endswith("eve-2")
        assert "no recording" in (await bench.step("retrain", 409))["detail"]
        await bench.post("profile/sessions/0", 409, in_use=True)
    assert spoilt.read_text() == "{"


def holds_all_of(new, old):
    if isinstance(old, dict):
        return all(holds_all_of(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return all(holds_all_of(*pair) for pair in zip(new, old, strict=True))
    return new == old


def test_a_profile_of_version_1_is_migrated_whole(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "sample")
    stored = json.loads((STORED / "profile.json").read_text(encoding="utf-8"))
    with editing(folder):
        pass
    assert holds_all_of(json.loads((folder / "profile.json").read_text()), stored | {"version": 2})
    profile = read_profile(folder)
    assert profile == read_profile(STORED)
    (saved,) = profile.models
    assert (saved.file, saved.simulated, saved.score.accuracy) == (stored["model"], True, 0.9)
    assert [session.kind for session in profile.sessions] == ["calibration", "practice"]


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"version": 3}, "newer bci-server"),
        ({"version": "one"}, "damaged"),
        ({"model": "../other/own.bci"}, "in the profile's folder"),
        ({"model": "/elsewhere.bci"}, "in the profile's folder"),
        ({"sessions": [{}]}, "missing a value"),
    ],
)
def test_a_newer_or_spoilt_profile_is_refused(tmp_path, change, said):
    stored = json.loads((STORED / "profile.json").read_text(encoding="utf-8"))
    (tmp_path / "profile.json").write_text(json.dumps(stored | change))
    with pytest.raises(BciError, match=said):
        read_profile(tmp_path)


def test_stations_that_share_a_profile_lose_none_of_each_others_sessions(tmp_path):
    def add(number):
        facts = {"trials": {}, "simulated": True, "in_use": True}
        with editing(find_or_make(tmp_path, "Ann")) as profile:
            profile.sessions.append(
                Session(kind="practice", method="imagery", recording=f"{number}.bdf", **facts)
            )

    with ThreadPoolExecutor(3) as threads:
        list(threads.map(add, range(6)))
    assert len({session.recording for session in read_profile(tmp_path / "ann").sessions}) == 6


def test_a_recording_that_is_gone_or_from_another_cap_is_left_out_and_named(tmp_path):
    run = simulated_run(1, repeats=1)
    samples, info = next(run.recording.chunks(1e4)).samples, run.recording.info

    def saved(name, channels):
        rows = [info.channels.index(channel) for channel in channels]
        return write_edf(
            tmp_path / name, samples[rows], SignalInfo(channels, info.rate), run.trials
        )

    paths = [
        tmp_path / "gone.edf",
        saved("cyton.edf", ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2")),
        saved("one-off.edf", info.channels[1:]),
        saved("today.edf", info.channels),
        tmp_path / "newest.edf",
    ]
    runs, notes = pooled(load_recipe("motor"), paths)
    assert [run.recording.path.name for run in runs] == ["one-off.edf", "today.edf"]
    assert "2 of this person's 5" in notes[0]
    assert "newest.edf was left out" in notes[1]
    assert "cyton.edf was left out. It has other electrodes" in notes[2]
    assert "gone.edf was left out" in notes[3]

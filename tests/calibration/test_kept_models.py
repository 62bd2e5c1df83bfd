"""A person's model is never lost or swapped in silence."""

import errno
import shutil
from pathlib import Path

import pytest

from bci_server.calibration.profile import read_profile
from bci_server.calibration.results import result_of
from bci_server.calibration.store import find_unfinished
from bci_server.decoding.model_file import load_model, shipped_models
from tests.support.bench import HANG, QUICK, Bench

pytestmark = [pytest.mark.timeout(2 * HANG), pytest.mark.usefixtures("trains_here")]
STORED = Path(__file__).parent.parent / "stored" / "3"


def live(bench):
    return [model.name for model in bench.station.models]


async def calibrated(bench):
    await bench.step("start", **QUICK)
    await bench.trained()
    return Path((await bench.step("accept"))["model"])


async def test_a_rejected_run_is_left_out_and_any_earlier_model_comes_back(tmp_path, person_with):
    folder = person_with("Ann", switch=shipped_models()["blink"])
    bench = Bench(speed=40)
    async with bench.serving_from(tmp_path):
        await bench.post("profile", name="Ann")
        first = await calibrated(bench)
        assert live(bench) == [first.stem, "lids"], "the switch survives a calibration"

        await bench.step("start", **QUICK)
        await bench.trained()
        await bench.step("start", **QUICK | {"trials": 50})
        await bench.step("cancel")
        await bench.step("discard")
        sessions = (await bench.get("profile"))["sessions"]
        assert [session["in_use"] for session in sessions] == [True, False]
        assert not list(folder.glob("*.unfinished.json"))

        await bench.post("profile/sessions/1", in_use=True)
        (folder / sessions[1]["recording"]).unlink()
        await bench.step("retrain")
        verdict = (await bench.trained())["result"]["verdict"]
        assert any(f"{sessions[1]['recording']} was left out" in line for line in verdict)
        second = Path((await bench.step("accept"))["model"])
        assert "model is live" in (await bench.get("calibration"))["detail"]

        await bench.post("resume")
        back = await bench.post("profile/model", file=first.name)
        assert {saved["file"] for saved in back["models"]} == {"lids.bci", first.name, second.name}
        assert (live(bench), bench.station.arbiter.holds) == ([first.stem, "lids"], {"operator"})
        assert not (await bench.get("calibration"))["detail"], "that model is live no longer"
        assert (await bench.post("profile/model", file="lids.bci", in_use=False))["switch"] is None
        assert live(bench) == [first.stem]
        await bench.post("profile/model", 409, file="../ann/lids.bci")
    assert read_profile(folder).model == first.name


async def test_a_model_made_as_nobody_is_offered_to_whoever_comes_until_it_is_kept(tmp_path):
    bench = Bench(speed=40)
    async with bench.serving_from(tmp_path):
        made = await calibrated(bench)
        assert (await bench.post("profile", name="Ben", new=True))["can_keep"] == [made.name]
        assert (live(bench), (await bench.get("calibration"))["detail"]) == ([], "")
        assert not (await bench.post("profile/keep", keep=False))["can_keep"]

        await bench.post("profile", name="Ann", new=True)
        kept = await bench.post("profile/keep")
        assert (kept["model"], live(bench), kept["can_keep"]) == (made.name, [made.stem], [])
        await bench.step("retrain")
        assert (await bench.trained())["result"]["scores"]["count"] == 6
        await bench.step("discard")
        assert not (await bench.post("profile", name="Cy"))["can_keep"]


async def test_cues_that_a_restart_cut_short_are_offered_for_training(tmp_path):
    before = Bench(speed=40)
    async with before.serving_from(tmp_path):
        await before.step("start", **QUICK | {"trials": 50})
        await before.until(lambda state: min(state["recorded"].values()) >= 3)

    after = Bench(speed=10)
    async with after.serving_from(tmp_path):
        offer = (await after.get("calibration"))["unfinished"]
        await after.step("recover")
        assert after.station.arbiter.holds == {"calibration"}
        assert (await after.trained())["result"]["scores"]["count"] == sum(offer["trials"].values())
        assert (await after.step("accept"))["unfinished"] is None
    assert not find_unfinished(tmp_path, "main")


async def test_a_model_that_does_not_fit_says_why_and_starts_once_it_does(
    tmp_path, person_with, quick_model
):
    person_with("Ann", quick_model)
    bench = Bench(speed=8)
    async with bench.serving_from(tmp_path):
        await bench.post("source/channels", off=["C3"])
        await bench.until(lambda _: "C3" not in bench.station.info.channels)
        said = (await bench.post("profile", name="Ann"))["detail"]
        assert "cannot run" in said
        assert "C3" in said

        await bench.post("source/channels", off=[])
        await bench.until(lambda state: state["detail"] == "Their own model is live.", "profile")
        await bench.post("resume")
        bench.person.imagine("left")
        await bench.until(lambda _: any(c.command == "left" for c in bench.commands))


async def test_a_simulated_model_moves_no_real_person_until_it_is_accepted(
    tmp_path, person_with, quick_model
):
    person_with("Ann", quick_model, model_name="simulated-main.bci")
    given = load_model(shutil.copy(quick_model, tmp_path / "simulated-given.bci"))
    bench = Bench([given], speed=8, simulated=False)
    async with bench.serving_from(tmp_path):
        assert "'simulated-given' was made from simulated" in str(bench.station.warnings)
        state = await bench.post("profile", name="Ann")
        await bench.post("resume")
        assert (state["needs_acceptance"], live(bench)) == (True, [])
        assert list(bench.station.warnings.values()) == [state["detail"]]

        assert (await bench.post("profile/accept"))["detail"] == "Their own model is live."
        assert (live(bench), bench.station.warnings) == (["simulated-main"], {})
        await bench.post("profile", name=None)
        assert (await bench.post("profile", name="Ann"))["needs_acceptance"]


async def test_people_are_added_renamed_and_removed_and_no_name_is_taken_twice(
    tmp_path, person_with, quick_model
):
    ann, ben = person_with("Ann", quick_model), person_with("Ben")
    bench = Bench(speed=1)
    async with bench.serving_from(tmp_path):
        refusal = await bench.post("profile", 409, name="ANN", new=True)
        assert ("That name exists" in refusal["detail"], live(bench)) == (True, [])

        await bench.post("profile", name="Ann")
        await bench.post("profile/rename", 409, name="ben")
        renamed = await bench.post("profile/rename", name="Anne")
        assert (renamed["people"], bench.station.person) == (["Anne", "Ben"], "Anne")
        assert (await bench.post("profile/remove", name="Ben"))["name"] == "Anne"
        assert "choose from Anne" in (await bench.post("profile/remove", 409, name="Ben"))["detail"]

        await bench.post("resume")
        gone = await bench.post("profile/remove", name="Anne")
        assert (gone["name"], gone["offered"], gone["people"]) == (None, None, [])
        assert (live(bench), bench.station.arbiter.holds) == ([], {"operator"})
    assert [path for path in ann.parent.iterdir() if path.is_dir()] == []
    assert not ben.exists()


@pytest.mark.parametrize("other", ["Ben", "Someone new"])
async def test_a_change_of_person_that_fails_on_a_full_disk_holds(
    tmp_path, person_with, quick_model, monkeypatch, other
):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    person_with("Ann", quick_model), person_with("Ben")
    bench = Bench(speed=1)
    async with bench.serving_from(tmp_path):
        await bench.post("profile", name="Ann")
        await bench.post("resume")
        monkeypatch.setattr("os.fsync", full)
        assert "No space" in (await bench.post("profile", 409, name=other))["detail"]
        assert bench.commands[-1].reason == "operator"
        assert (await bench.get("profile"))["people"] == ["Ann", "Ben"]


GOOD = {
    "cues": 40,
    "hits": 0.7,
    "wrong": 0.05,
    "median_delay": 1.5,
    "rest_minutes": 2.0,
    "false_moves_per_minute": 0.0,
    "moving_share": 0.03,
}


@pytest.mark.parametrize(
    ("change", "above_chance", "poor", "warning"),
    [
        ({}, True, False, ""),
        ({}, False, True, ""),
        ({"hits": 0.1, "wrong": 0.0}, True, True, ""),
        ({"moving_share": 0.5}, True, True, "moving for 50% of the time in which the person rests"),
        ({"false_moves_per_minute": 5.0}, True, True, "unasked 5 times a minute"),
        ({"hits": 0.4, "wrong": 0.3}, True, True, "wrong way at 30% of cues"),
    ],
)
def test_wrong_and_false_moves_are_always_told_and_make_a_result_poor(
    change, above_chance, poor, warning
):
    result = result_of(["Accuracy."], {"above_chance": above_chance}, GOOD | change, True)
    _, figures, *warnings = result["verdict"]
    assert all(words in figures for words in ("a wrong one", "false moves", "moving"))
    assert (result["poor"], [warning in line for line in warnings]) == (
        poor,
        [True] * bool(warning),
    )

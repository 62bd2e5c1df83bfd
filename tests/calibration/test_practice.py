"""Practice and the flicker check through their routes, on a simulated person."""

from dataclasses import replace
from itertools import cycle
from pathlib import Path

import pytest

from bci_server.calibration.practice import Practice
from bci_server.core.errors import BciError
from bci_server.decoding.model_file import load_model
from bci_server.recordings.labels import load_run
from bci_server.server.access import Access
from bci_server.server.app import create_app
from bci_server.server.demo import demo_app
from tests.support.bench import HANG, Bench

pytestmark = pytest.mark.timeout(2 * HANG)
SHORT = {"classes": ["left", "right"], "trials": 3, "cue_seconds": 5, "rest_seconds": 4}


async def finished(bench):
    return await bench.until(lambda state: state["state"] == "finished", "practice")


async def test_practice_shows_evidence_while_controllers_get_stop_and_can_be_learned_from(
    tmp_path, quick_model, trains_here
):
    bench = Bench([load_model(quick_model)], speed=12)
    async with bench.serving_from(tmp_path):
        await bench.post("profile", name="Ann")
        await bench.post("driving", drive="steps")
        await bench.post("resume")
        states = bench.noting(Practice)
        await bench.post("practice/start", **SHORT)
        bench.commands.clear()
        assert "practice is open" in (await bench.step("start", 409))["detail"]
        await bench.post("profile", 409, name="Ben")
        done = await finished(bench)
        hit = next(s for s in states if s["cues"] and s["feedback"]["command"] == s["cues"]["cue"])
        cue, feedback = hit["cues"]["cue"], hit["feedback"]
        assert feedback["evidence"][cue] == max(feedback["evidence"].values())

        scores, commands = done["result"]["scores"], done["result"]["commands"]
        assert (scores["count"], scores["chance"], commands["cues"]) == (6, 0.5, 6)
        assert min(scores["accuracy"], commands["hits"]) > 0.6
        (session,) = (await bench.get("profile"))["sessions"]
        assert (session["in_use"], session["score"]["hits"]) == (False, commands["hits"])
        assert (await bench.post("practice/add"))["added"]
        assert {(c.command, c.reason) for c in bench.commands} == {("stop", "calibration")}

        await bench.post("practice/end")
        assert not bench.station.arbiter.holds
        await bench.step("retrain")
        assert (await bench.trained())["result"]["scores"]["count"] == 6
        assert Path((await bench.step("accept"))["model"]).parent.name == "ann"


async def test_a_person_who_ignores_the_cues_gets_no_hits(tmp_path, quick_model):
    bench = Bench([load_model(quick_model)], speed=20)
    app = create_app(bench.ward, Access(), tmp_path)
    app.state.users["main"].followers.append(lambda cue: bench.person.imagine("feet"))
    async with bench.serving(app):
        await bench.post("practice/start", **SHORT)
        done = await finished(bench)
        assert (done["result"]["commands"]["hits"], done["can_add"]) == (0, False)
        assert "choose a person" in (await bench.post("practice/add", 409))["detail"]


async def test_a_model_that_sends_no_moves_still_gives_feedback(tmp_path, quick_model):
    bench = Bench([replace(load_model(quick_model), thresholds={})], speed=12)
    async with bench.serving_from(tmp_path):
        states = bench.noting(Practice)
        await bench.post("practice/start", **SHORT | {"trials": 50})
        await bench.until(lambda state: sum(state["recorded"].values()) > 1, "practice")
        assert any(max(s["feedback"]["evidence"].values()) > 0.5 for s in states if s["cues"])
        cut = await bench.post("practice/cancel")
        assert (cut["state"], cut["detail"]) == ("finished", "The practice was cut short.")
        assert "sends no moves" in cut["result"]["verdict"][0]
        assert bench.station.arbiter.holds == {"calibration"}


async def test_practice_that_cannot_start_says_why_and_holds_nothing(tmp_path):
    bench = Bench(speed=1)
    async with bench.serving_from(tmp_path):
        assert "calibrate first" in (await bench.post("practice/start", 409))["detail"]
        bench.station.use([load_model("flicker")])
        assert "no 'feet'" in (await bench.post("practice/start", 409, classes=["feet"]))["detail"]
        assert "more time" in (await bench.post("practice/start", 409, cue_seconds=3))["detail"]
        await bench.post("practice/start", 422, trials=0)
        await bench.post("practice/end")
        assert not bench.station.arbiter.holds


async def test_imagery_at_chance_leads_to_a_flicker_check_and_a_model_that_moves(trains_here):
    bench = Bench(speed=30)
    app = demo_app(bench.ward, bench.person, Access())
    followers = app.state.users["main"].followers
    async with bench.serving(app):
        # At each cue the person imagines one hand, and the next time the other.
        hands = {cue: cycle(["left", "right"]) for cue in ("left", "right")}
        followers[:] = [lambda cue: bench.person.imagine(next(hands.get(cue, iter([cue]))))]
        await bench.step("start", trials=4, cue_seconds=3, rest_seconds=3)
        assert (await bench.trained())["suggests_flicker"]

        followers[:] = [bench.person.imagine]
        assert (
            "told apart"
            in (await bench.step("start", 409, targets={"left": 15, "feet": 30}))["detail"]
        )
        await bench.step("start", 422, targets={"tongue": 15})
        targets = {"feet": 15, "right": 19}
        assert (await bench.step("start", method="flicker", targets=targets))["cues"]["trials"] == 8
        check = await bench.trained()
        assert (check["result"]["sends_moves"], check["suggests_flicker"]) == (True, False)
        await bench.step("accept")
        assert (await bench.get("flicker"))["targets"] == targets
        bench.person.imagine("right")
        await bench.until(lambda _: any(c.command == "right" for c in bench.commands))


async def test_a_station_that_watches_for_seizures_offers_flicker_only_with_the_flag(tmp_path):
    seizure, flicker = load_model("seizure"), load_model("flicker")
    with pytest.raises(BciError, match="--allow-flicker"):
        create_app(Bench([flicker, seizure]).ward, Access(), tmp_path)

    bench = Bench([seizure], speed=1)
    async with bench.serving(demo_app(bench.ward, bench.person, Access())):
        offer = await bench.get("flicker")
        assert (offer["offered"], offer["targets"]) == (False, {})
        assert "--allow-flicker" in (await bench.step("start", 409, method="flicker"))["detail"]
        assert (await bench.client.post("/demo/drive/flicker")).status_code == 409

    bench = Bench([flicker, seizure], speed=10)
    async with bench.serving_from(tmp_path, allow_flicker=True):
        assert (await bench.get("flicker"))["targets"] == {"left": 13, "fists": 17, "right": 21}
        await bench.step("start", method="flicker", trials=50)
        await bench.until(lambda state: sum(state["recorded"].values()) >= 3)
        bench.person.cause("seizure", 120)
        stopped = await bench.until(lambda state: state["state"] == "stopped")
        assert "alarm ended the flicker" in stopped["detail"]
        assert load_run(Path(stopped["recording"])).trials


async def test_a_model_that_cannot_use_the_source_bars_practice_but_not_calibration(
    tmp_path, quick_model
):
    model = load_model(quick_model)
    other_cap = replace(model.signal, channels=("C5", "C1", "C6"))
    bench = Bench([replace(model, signal=other_cap)])
    async with bench.serving_from(tmp_path):
        assert "lacks C5" in (await bench.post("practice/start", 409))["detail"]
        await bench.step("start")
        await bench.until(lambda state: sum(state["recorded"].values()))

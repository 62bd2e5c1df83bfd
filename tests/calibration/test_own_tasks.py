"""Tasks of the user's own, from their cues to the commands that they give."""

from pathlib import Path

import pytest

from bci_server.calibration.calibration import Calibration
from bci_server.calibration.practice import Practice
from bci_server.decoding.model_file import load_model
from tests.support.bench import HANG, Bench

pytestmark = [pytest.mark.timeout(2 * HANG), pytest.mark.usefixtures("trains_here")]

# "bad" would be taken for a note on the signal's quality, if the labels were only guessed at.
ACTS = {"Sums": "left", "bad": "right", "song": "rest", "rest": "rest"}
PLAN = {
    "classes": ["Sums", "bad", "song"],
    "cues": {"Sums": "Count down in sevens"},
    "commands": {"Sums": "fists"},
    "settings": ['signal.channels=["C3", "Cz", "C4"]'],
    "trials": 8,
    "cue_seconds": 4,
    "rest_seconds": 3,
}


async def test_the_best_of_three_tasks_drive_are_practised_and_are_trained_again(tmp_path):
    bench = Bench(speed=60)
    async with bench.serving_from(tmp_path):
        await bench.post("profile", name="Ann")
        work, states = bench.app.state.cued_work, bench.noting(Calibration)
        # Nothing shows in the signal when this person thinks of a song.
        cues = lambda kind: work["main", kind].state()["cues"] or {"cue": "rest"}  # noqa: E731
        followers = bench.app.state.users["main"].followers
        followers[:] = [lambda _: bench.person.imagine(ACTS[cues(Calibration)["cue"] or "rest"])]
        await bench.step("start", **PLAN)
        result = (await bench.trained())["result"]
        texts = {state["cues"]["cue"]: state["cues"]["text"] for state in states if state["cues"]}
        assert (texts["Sums"], texts["song"]) == ("Count down in sevens", None)
        choice = result["choice"]
        assert (len(choice["pairs"]), result["gives"]) == (3, {"Sums": "fists"})
        assert choice["best_pair"]["classes"] == ["Sums", "bad"]
        assert choice["singles"][-1]["classes"] == ["song"]

        await bench.step("choose", tasks=2)
        result = (await bench.trained())["result"]
        assert result["scores"]["accuracy"] == choice["best_pair"]["accuracy"]
        assert result["gives"] == {"Sums": "fists", "bad": "left"}
        model = load_model(Path((await bench.step("accept"))["model"]))
        assert (model.recipe.name, set(model.classes)) == ("tasks", {"Sums", "bad", "rest"})
        assert len((await bench.get("profile"))["sessions"]) == 1

        await bench.post("resume")
        bench.commands.clear()
        bench.person.imagine("left")
        await bench.until(lambda _: any(c.command == "fists" for c in bench.commands))

        followers[:] = [lambda _: bench.person.imagine(ACTS[cues(Practice)["cue"] or "rest"])]
        states = bench.noting(Practice)
        await bench.post("practice/start", trials=3, cue_seconds=6)
        done = await bench.until(lambda state: state["state"] == "finished", "practice")
        assert done["result"]["commands"]["hits"] > 0.6
        assert "Count down in sevens" in {s["cues"]["text"] for s in states if s["cues"]}
        await bench.post("practice/end")

        await bench.step("retrain", 409, settings=["fastica.remove=[0]"])
        await bench.step("retrain", settings=["logistic.c=0.5"])
        await bench.trained()
        again = load_model(Path((await bench.step("accept"))["model"]))
        assert (again.recipe.steps[-1]["c"], again.commands) == (0.5, model.commands)
        assert again.training["files"] == model.training["files"]

"""A served replay is scored as `evaluate` scores the file, however it is steered."""

from datetime import datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_server.core.overrides import Overrides
from bci_server.core.signal import Chunk
from bci_server.decoding.model_file import load_model
from bci_server.engine.output import DeliveryCallback
from bci_server.recordings.recorder import Recorder
from bci_server.server.replay_score import Stretch, overlaid
from bci_server.sources.scenario import load_playable_run, open_playable
from bci_server.training.observation import observe
from bci_server.training.portions import portions_for
from tests.support.ward import eventually, seizure_scenario, serving

CUES = [(20, "left"), (30, "right"), (40, "left"), (50, "right")]


@pytest.fixture
def four_cues(tmp_path):
    cues = (f'[[imagine]]\nat = {at}\nseconds = 5\nmove = "{move}"\n' for at, move in CUES)
    (tmp_path / "four.toml").write_text(f"seconds = 60\n{''.join(cues)}")
    return tmp_path / "four.toml"


class Player:
    """Pauses at an exact place, however busy the machine is."""

    def __init__(self, served):
        self.served, self.replay, self._until = served, served.station.source.inner, 0.0
        self.replay.paused = True
        served.station.outputs.append(DeliveryCallback(self._pause_when_there))

    def _pause_when_there(self, outcome):
        if outcome.decoded and outcome.t >= self._until:
            self.replay.paused = True

    async def steer(self, **wish):
        assert (await self.served.post("/v1/replay", json=wish)).is_success

    async def play_to(self, position=1e9, **wish):
        self._until = position
        await self.steer(paused=False, **wish)
        await eventually(lambda: self.replay.paused or self.replay.ended)
        await self.steer(paused=True)
        return (await self.served.get("/v1/replay/timeline")).json()


def as_evaluated(model, path):
    model = load_model(model)
    (portion,) = portions_for(model.recipe, [load_playable_run(path, None, Overrides())])
    tally = observe(model, portion).tally()
    hits = len(tally.hit_delays) + tally.held
    return {
        "cues": tally.cues,
        "hits": hits,
        "wrong": tally.wrong,
        "false_moves": tally.false_moves,
    }


@pytest.mark.parametrize(
    ("model", "name"),
    [("motor", "eegmmidb/S007/S007R12.edf"), ("flicker", "flicker/sub-01/sub-01_run-1.edf")],
)
async def test_pauses_in_mid_move_leave_the_score_that_evaluate_gives(data, model, name):
    async with serving(model, replay=data / name, speed=32) as served:
        player = Player(served)
        for position in (30, 67, 91):
            await player.play_to(position)
        whole = await player.play_to(speed=1000)
        assert (await served.get("/v1/replay")).json()["score"] == whole["score"]
    assert whole["score"] == as_evaluated(model, data / name)
    assert whole["score"]["hits"] > 0
    verdicts = [move["verdict"] for move in whole["moves"]]
    assert verdicts.count("false") == whole["score"]["false_moves"]


async def test_cues_under_a_stop_do_not_count_and_going_back_erases_no_hit(quick_model, four_cues):
    async with serving(quick_model, replay=four_cues, speed=32) as served:
        player = Player(served)
        assert (await player.play_to(27))["score"]["hits"] == 1
        await served.post("/v1/stop")
        whole = await player.play_to(37)
        assert (whole["score"]["cues"], whole["score"]["hits"]) == (1, 1)
        (held,) = [stop for stop in whole["stops"] if stop["reason"] == "held"]
        assert held["start"] < 30 and held["end"] >= 37
        await served.post("/v1/resume")
        await player.play_to(47)
        # Into the middle of the third cue, which has been hit and cannot be again.
        await player.steer(position=44.5)
        score = (await player.play_to())["score"]
        assert (score["cues"], score["hits"]) == (3, 3)
        await player.steer(position=25)
        score = (await player.play_to())["score"]
        assert (score["cues"], score["hits"]) == (4, 4)


async def test_a_cue_that_passes_while_settling_after_a_jump_does_not_count(four_cues):
    async with serving("motor", replay=four_cues, speed=32) as served:
        player = Player(served)
        await player.steer(position=39)
        whole = await player.play_to()
    assert whole["score"]["cues"] == 1
    assert any(s["reason"] == "settling" and s["start"] == 39 < s["end"] for s in whole["stops"])


stretches = st.lists(
    st.tuples(st.integers(1, 5), st.sampled_from(["left", "stop"]), st.booleans()), max_size=8
)


@given(st.lists(st.tuples(st.integers(0, 20), stretches), max_size=4))
def test_each_second_keeps_its_first_playing_that_counts(playings):
    merged, expected = [], {}
    for start, parts in playings:
        latest = []
        for length, kind, counts in parts:
            latest.append(Stretch(start, start + length, kind, counts))
            for second in range(start, start := start + length):
                if not expected.get(second, (None, False))[1]:
                    expected[second] = kind, counts
        merged = overlaid(merged, latest)
    found = [(t, (s.kind, s.counts)) for s in merged for t in range(s.start, s.end)]
    assert found == sorted(expected.items())


async def test_alarms_bear_the_recordings_clock_and_are_logged_once(tmp_path):
    scenario = open_playable(seizure_scenario(tmp_path / "s.toml", 60, seconds=130), Overrides())
    started = datetime(2019, 3, 9, 23, 59, 30)
    recorder = Recorder(tmp_path, "night", scenario.info, started)
    for chunk in scenario.chunks():
        recorder.write(Chunk(chunk.samples))
    recorder.close()
    async with serving("seizure", replay=recorder.path, speed=64) as served:
        player = Player(served)
        # A jump cuts the first playing short.
        await player.play_to(72)
        raised = await served.until(type="alarm", state="raised")
        acknowledge = f"/v1/alarms/{raised['id']}/acknowledge"
        await player.steer(position=0)
        await served.until(type="alarm", state="cleared")
        await served.post(acknowledge)
        (first,) = await served.alarms()
        whole = await player.play_to(speed=1000)
        assert (await served.until(type="alarm", state="raised"))["id"] == raised["id"]
        assert [alarm["id"] for alarm in whole["alarms"]] == [raised["id"]]
        await served.post(acknowledge)
        assert not served.station.summary()["open_alarms"]
        (alarm,) = await served.alarms()
    for field, seconds in (("onset_at", raised["onset"]), ("raised_at", raised["t"])):
        moment = started.astimezone() + timedelta(seconds=seconds)
        assert abs(datetime.fromisoformat(alarm[field]) - moment) < timedelta(seconds=0.01)
    assert first["raised_at"] <= first["cleared_at"] < alarm["cleared_at"]
    assert (first["cut_short"], alarm["cut_short"]) == (True, False)
    assert first["acknowledged_at"] == alarm["acknowledged_at"]

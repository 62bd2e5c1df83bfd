import json
from contextlib import suppress
from pathlib import Path

import edfio
import mne
import numpy as np
import pyedflib
import pytest
from hypothesis import given

from bci_server.alarms.clip_export import export
from bci_server.alarms.clip_file import Clip
from bci_server.core.errors import BciError
from bci_server.core.overrides import Overrides
from bci_server.decoding.recipe_file import load_recipe
from bci_server.recordings.labels import load_run
from bci_server.recordings.readers import find_recordings, open_recording
from bci_server.server.clip_view import bipolar_montage, clip_view
from bci_server.sources.scenario import open_playable
from bci_server.training.portions import portions_for
from tests.support.mutations import EDITS, fuzzed, mutate
from tests.support.processes import Server, output_of
from tests.support.signals import samples_of
from tests.support.ward import eventually, seizure_scenario, serving

STORED = next((Path(__file__).parents[1] / "stored" / "2").glob("*.clip"))
CLIPS = Path("alarms-replay-clips")
DROPOUT = '[[fault]]\nkind = "dropout"\nat = 100\nseconds = 2\n'


def saved(response):
    assert response.status_code == 200, response.text
    path = Path(response.headers["content-disposition"].split('"')[1])
    path.write_bytes(response.content)
    return path


def assert_is_cut_from(path, scenario, start):
    clip, source = open_recording(path), open_playable(scenario, Overrides())
    assert clip.info == source.info
    samples, first = samples_of(clip), round(start * source.info.rate)
    expected = samples_of(source)[:, first : first + samples.shape[1]]
    np.testing.assert_allclose(samples, expected, atol=0.02)
    return clip


async def test_a_clip_is_the_raw_signal_from_60_s_before_the_onset_to_30_s_after_clearing(tmp_path):
    scenario = seizure_scenario(tmp_path / "fit.toml", 130, seconds=230, more=DROPOUT)
    async with serving("seizure", replay=scenario, speed=100) as served:
        raised = await served.until(type="alarm", state="raised")
        cleared = await served.until(type="alarm", state="cleared")
        await served.until(state="ended")
        path = saved(await served.get("/v1/alarms/main-1/clip"))
        (row,) = await served.alarms()
        page = (await served.get("/dashboard/clips/main-1?start=25&seconds=10")).json()
        hour = (await served.get("/dashboard/hour")).json()
        assert (await served.get("/v1/alarms/main-2/clip")).status_code == 404
    start = raised["onset"] - 60
    clip = assert_is_cut_from(path, scenario, start)
    assert clip.duration == pytest.approx(cleared["t"] + 30 - start, abs=0.01)
    marks = {a.label: (a.onset + start, a.end + start) for a in clip.annotations}
    assert marks["alarm"] == pytest.approx((raised["onset"], cleared["t"]), abs=0.01)
    assert marks["alarm raised"][0] == pytest.approx(raised["t"], abs=0.01)
    assert "alarm" in mne.io.read_raw_bdf(path, verbose="error").annotations.description
    assert "alarm" in [annotation.text for annotation in edfio.read_bdf(path).annotations]
    with pyedflib.EdfReader(str(path)) as reader:
        assert "alarm" in reader.readAnnotations()[2]
    with pytest.raises(BciError, match="no verdict"):
        portions_for(load_recipe("seizure"), [load_run(path)])

    levels = {
        event["t"]: event["probabilities"]["seizure"]
        for event in served.events
        if event["type"] == "prediction"
    }
    last_high = max(t for t, level in levels.items() if level >= page["threshold"])
    assert row["duration"] == pytest.approx(last_high - raised["onset"], abs=0.01)
    assert (row["clip"], row["ongoing"], row["verdict"]) == (True, False, None)
    shown = {round(at + start): level for at, level in page["levels"]}
    assert shown == pytest.approx({t: levels[t] for t in shown}, abs=1e-4) and len(shown) > 120
    assert max(filter(None, hour["levels"])) == pytest.approx(max(levels.values()), abs=0.01)
    assert len(hour["levels"]) * hour["step"] == 3600 and hour["levels"][0] is None
    assert page["channels"][0] == "Fp1-F7"
    lost = np.flatnonzero([point is None for point in page["traces"][0]]) / page["points_a_second"]
    assert (lost[0], lost[-1]) == pytest.approx((100 - start - 25, 102 - start - 25), abs=0.02)


async def test_a_source_that_connects_again_leaves_a_gap_and_shifts_no_mark(tmp_path):
    scenario = seizure_scenario(tmp_path / "fit.toml", 30, seconds=100)
    async with serving("seizure", replay=scenario, speed=100, loop=True) as served:
        raised = await served.until(type="alarm", state="raised", id="main-2")
        clip = open_recording(saved(await served.get("/v1/alarms/main-2/clip")))
    rate, once = round(clip.info.rate), samples_of(open_playable(scenario, Overrides()))
    twice = np.hstack([once, np.full((len(once), rate), np.nan), once])
    first = round((raised["onset"] + 1 - 60) * rate)
    np.testing.assert_allclose(
        samples_of(clip)[:, : 60 * rate], twice[:, first : first + 60 * rate], atol=0.02
    )
    assert [a.onset for a in clip.annotations if a.label == "alarm"] == [pytest.approx(60)]


def test_the_clip_is_on_disk_when_the_alarm_is_heard(tmp_path):
    scenario = seizure_scenario(tmp_path / "fit.toml", 70, seconds=120)
    serve = ("serve", "--replay", scenario, "--model", "seizure", "--speed", 30)
    with Server(*serve) as server, server.subscribe() as subscriber:
        raised = subscriber.until(type="alarm", state="raised")
        server.process.kill()
    with Server("serve", "--replay", scenario) as server:
        path = saved(server.get("/v1/alarms/main-1/clip"))
    clip = assert_is_cut_from(path, scenario, raised["onset"] - 60)
    assert clip.duration >= 60 + raised["t"] - raised["onset"]


async def test_reviewed_clips_are_labelled_recordings_for_train_and_evaluate(tmp_path):
    scenario = seizure_scenario(tmp_path / "fit.toml", 70, 190, 310, 430, seconds=450)
    async with serving("seizure", replay=scenario, speed=200, name="bed-2") as served:
        await served.until(state="ended")

        async def review(number, **body):
            return await served.post(f"/v1/alarms/bed-2-{number}/review", json=body)

        assert (await review(1, verdict="seizure")).json()["verdict"] == "seizure"
        await review(2, verdict="seizure", seizure_start=62, seizure_end=70.5)
        await review(3, verdict="seizure")
        await review(3, verdict="false", note="seizure")
        assert (await review(9, verdict="false")).status_code == 404
        for body in ({"verdict": "maybe"}, {}, {"verdict": "seizure", "seizure_start": 900}):
            assert (await review(4, **body)).status_code == 422
        downloaded = saved(await served.get("/v1/alarms/bed-2-1/clip"))
    async with serving(replay=scenario, name="bed-2") as served:
        rows = (await served.alarms())[::-1]
    assert [(row["verdict"], row["note"], row["state"]) for row in rows] == [
        ("seizure", "", "cleared"),
        ("seizure", "", "cleared"),
        ("false", "seizure", "cleared"),
        (None, None, "raised"),
    ]
    runs = [load_run(path) for path in [*find_recordings([CLIPS]), downloaded]]
    assert {run.person for run in runs} == {"sub-bed2"}
    spans = [[(t.onset, t.end) for t in run.trials if t.label == "seizure"] for run in runs]
    own = [pytest.approx((60, 60 + rows[0]["duration"]), abs=0.01)]
    assert spans == [own, [(62, 70.5)], [], own]
    output_of("train", CLIPS, "--recipe", "seizure", "-o", "own.bci")
    scores = output_of("evaluate", CLIPS, "--recipe", "seizure", "--jobs", 1, "--json")
    assert '"seizures": 2' in scores


async def test_a_clip_that_is_reviewed_while_it_grows_is_filed_whole(tmp_path):
    scenario = seizure_scenario(tmp_path / "fit.toml", 40, seconds=130)
    async with serving("seizure", replay=scenario, speed=40) as served:
        await served.until(type="alarm", state="raised")
        await served.post("/v1/alarms/main-1/review", json={"verdict": "seizure"})
        await served.until(state="ended")
        whole = saved(await served.get("/v1/alarms/main-1/clip"))
        filed = CLIPS / whole.name
        await eventually(lambda: filed.exists() and filed.stat().st_size == whole.stat().st_size)


@pytest.mark.parametrize(
    ("budget", "kept"), [(8, [False, True, True]), (0, [False] * 3), (0.1, [False] * 3)]
)
async def test_the_oldest_clips_give_way_to_the_budget(tmp_path, budget, kept):
    scenario = seizure_scenario(tmp_path / "fit.toml", 70, 190, 310, seconds=400)
    CLIPS.mkdir()
    (stranger := CLIPS / "mine.bdf").write_bytes(b"not a clip")
    options = {"clip_budget": budget}
    async with serving("seizure", replay=scenario, speed=200, options=options) as served:
        await served.until(state="ended")
        answers = [await served.get(f"/v1/alarms/main-{n}/clip") for n in (1, 2, 3)]
        assert [row["clip"] for row in await served.alarms()][::-1] == kept
        assert ("--clip-budget" in served.warnings()) == (budget == 0.1)
    assert [answer.status_code for answer in answers] == [200 if k else 404 for k in kept]
    assert sum(path.stat().st_size for path in CLIPS.glob("*.clip")) <= budget * 1e6
    assert stranger.exists()


async def test_a_clip_waits_in_memory_until_it_can_be_written(tmp_path):
    scenario = seizure_scenario(tmp_path / "fit.toml", 70, seconds=100)
    async with serving("seizure", replay=scenario, speed=100) as served:
        CLIPS.touch()
        raised = await served.until(type="alarm", state="raised")
        await served.until(state="ended")
        await eventually(lambda: "A clip cannot be written" in served.warnings())
        CLIPS.unlink()
        await eventually(lambda: not served.warnings())
        path = saved(await served.get("/v1/alarms/main-1/clip"))
    start = raised["onset"] - 60
    assert assert_is_cut_from(path, scenario, start).duration == pytest.approx(100 - start)


def test_a_clip_that_is_cut_off_anywhere_gives_its_whole_blocks(tmp_path):
    content, whole = STORED.read_bytes(), samples_of(Clip(STORED))
    lengths = set()
    for size in range(0, len(content), len(content) // 40):
        (path := tmp_path / "cut.clip").write_bytes(content[:size])
        try:
            samples = samples_of(Clip(path))
        except BciError as error:
            assert "damaged" in str(error) and not lengths
            continue
        np.testing.assert_array_equal(samples, whole[:, : samples.shape[1]])
        lengths.add(samples.shape[1])
    assert len(lengths) > 5


@pytest.mark.parametrize(
    ("labels", "first"),
    [
        (("FP1-F7", "F7-T7", "ECG"), "Fp1-F7"),
        (("TP9", "AF7", "AF8", "TP10"), "AF7-TP9"),
        (("counter", "ch2", "ch3"), "ch2"),
    ],
)
def test_any_montage_can_be_shown(labels, first):
    assert first in bipolar_montage(labels).channels


@fuzzed
@given(EDITS)
def test_a_damaged_clip_is_read_or_refused_with_a_sentence(edits):
    (path := Path("damaged.clip")).write_bytes(mutate(STORED.read_bytes(), edits))
    times = dict.fromkeys(("raised_at", "onset_at"), "2026-01-01T00:00:00+00:00")
    alarm = times | {"verdict": "seizure", "seizure_start": None, "seizure_end": None}
    with suppress(BciError):
        clip = Clip(path)
        assert export(clip, alarm).startswith(b"\xffBIOSEMI")
        assert json.loads(clip_view(clip, alarm, None, 10))["traces"]

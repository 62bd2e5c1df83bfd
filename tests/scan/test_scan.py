import json
import re
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from bci_server.core.errors import BciError
from bci_server.core.events import Alarm
from bci_server.core.overrides import Overrides
from bci_server.decoding.bipolar import bipolar_montage
from bci_server.decoding.chain import StepChain
from bci_server.decoding.model_file import load_model
from bci_server.engine.engine import replay_events
from bci_server.evaluation.scan import batch
from bci_server.evaluation.scan.detection import SENSITIVITIES, detections, scan_recording
from bci_server.evaluation.scan.traces import Traces
from bci_server.recordings.pieces import Gaps, LoadedRecording
from bci_server.recordings.readers import open_recording
from bci_server.sources.simulator.faults import SimulatedFault
from tests.support.night import FLAT, INFO, SEIZURES, simulated, write_night
from tests.support.processes import output_of, refusal, run


@pytest.fixture(scope="module")
def model():
    return load_model("seizure")


def loaded(samples, rate, before=0, lost=0):
    gaps = Gaps(Path("x"), rate, np.array([before]), np.array([lost]))
    recording = LoadedRecording(Path("x"), samples, gaps, ())
    recording.describe(INFO.channels, rate, samples.shape[1] + lost, (), Overrides())
    return recording


def assert_same_as_replay(model, recording):
    scan = scan_recording(model, recording)
    for level in SENSITIVITIES:
        events = replay_events([model], recording, sensitivity=level)
        raised = [e for e in events if isinstance(e, Alarm) and e.state == "raised"]
        found = [(d.onset, d.raised, d.confidence) for d in scan.detections[level]]
        assert found == [(alarm.onset, alarm.t, alarm.confidence) for alarm in raised]
    return scan


def test_a_scan_finds_what_replay_raises_and_tells_the_gaps(model):
    recording = simulated(
        SimulatedFault("seizure", 40, 90),
        SimulatedFault("dropout", 65, 40),
        SimulatedFault("dropout", 170, 20),
        seconds=180,
    )
    scan = assert_same_as_replay(model, recording)
    before, after = scan.detections["normal"]
    assert (before.end, before.cut_short) == (65, True)
    assert after.onset >= 105 and not after.cut_short
    gaps = [(s.onset, s.end) for s in scan.unjudged if s.reason == "gap"]
    assert gaps == [(65, 105), (170, 180)]


def test_a_scan_of_a_real_seizure_finds_what_replay_raises(model, data):
    scan = assert_same_as_replay(model, open_recording(data / "siena/PN00/PN00-1.edf"))
    assert scan.detections["normal"]


def test_each_sensitivity_has_its_own_events(model):
    low, normal, high = (model.recipe.alarms.at(level).threshold for level in SENSITIVITIES)
    levels = np.zeros(400)
    levels[50:70], levels[150:170], levels[250:270] = low, normal, high
    times = (np.arange(400) + 2.0).tolist()
    found = {x: detections(model.recipe, x, times, levels.tolist()) for x in SENSITIVITIES}
    assert [d.span for d in found["high"]] == [(50, 71), (150, 171), (250, 271)]
    assert [len(found[level]) for level in SENSITIVITIES] == [1, 2, 3]


def test_a_steady_vibration_is_told_as_blindness(model):
    samples = np.hstack([chunk.samples for chunk in simulated(seconds=150).chunks()])
    seconds = np.arange(samples.shape[1]) / INFO.rate
    sizes = np.random.default_rng(0).normal(0, 25, (len(samples), 1))
    samples += sizes * np.sin(2 * np.pi * 7.3 * seconds) * (seconds > 60)
    (stretch,) = scan_recording(model, loaded(samples, INFO.rate)).unjudged
    assert stretch.reason == "blind" and "steady rhythm" in stretch.detail
    assert 60 < stretch.onset < 100 and stretch.end == 150


def test_a_model_that_fails_judges_nothing(model, monkeypatch):
    monkeypatch.setattr(StepChain, "__call__", lambda *given: 1 / 0)
    (stretch,) = scan_recording(model, simulated(seconds=40)).unjudged
    assert (stretch.onset, stretch.end, stretch.reason) == (0, 40, "error")
    assert "ZeroDivisionError" in stretch.detail


def test_signal_too_short_for_a_window_is_not_judged(model):
    scan = scan_recording(model, simulated(seconds=0.5))
    assert [(s.onset, s.end, s.reason) for s in scan.unjudged] == [(0, 0.5, "gap")]


def test_one_file_gives_events_by_its_own_clock_and_a_report():
    write_night(Path("night.edf"), (200, 30, "seizure"))
    found = json.loads(output_of("scan", "night.edf", "--json", "--report", "night.html"))
    assert len(found["events"]) == len(SEIZURES)
    for event, (onset, end) in zip(found["events"], SEIZURES, strict=True):
        assert event["onset"] == pytest.approx(onset, abs=5)
        assert event["onset"] + event["duration"] == pytest.approx(end, abs=12)
        moment = datetime(2021, 3, 9, 23, 58) + timedelta(seconds=event["onset"])
        assert datetime.fromisoformat(event["onset_at"]) == moment
    dead = [s for s in found["unjudged"] if FLAT[0] - 1 <= s["onset"] < FLAT[1] + 10]
    assert dead == found["unjudged"] and sum(s["duration"] for s in dead) >= 35
    assert [label["onset"] for label in found["labelled"]] == [200]
    report = Path("night.html").read_text()
    assert "research software, not a medical device" in report
    assert "No EEG" in report and "2021-03-10 00:01:" in report
    assert report.count('src="data:image/png') == 1 + len(SEIZURES)
    assert not re.findall(r'(?:src|href)="(?!data:|#)', report)
    assert sorted(path.name for path in Path().glob("night*")) == ["night.edf", "night.html"]


def test_bad_files_cost_the_others_nothing_on_workers():
    Path("ward").mkdir()
    write_night(Path("ward/a.edf"))
    Path("ward/b.edf").write_bytes(b"not EDF")
    result = run("scan", "ward", "absent.edf", "seizure", "--json", "--jobs", 2)
    found = json.loads(result.stdout)
    assert [len(file["events"]) for file in found["files"]] == [2, 1]
    assert [Path(event["file"]).stem for event in found["events"]] == ["a", "a", "seizure"]
    assert found["events"][-1]["onset_at"] is None
    assert len(found["skipped"]) == result.stderr.count("Skipped: ") == 2


def test_workers_that_die_leave_what_was_finished(model, monkeypatch):
    def dying(work, tasks, jobs, cluster):
        yield 0, work(tasks[0])
        raise BciError("A worker process died.")

    monkeypatch.setattr(batch, "on_workers", dying)
    given = [Path("seizure"), write_night(Path("late.edf"))]
    scans, skipped = batch.scan_files(model, given, Overrides(), 2, None, lambda *done: None)
    assert [scan.path.stem for scan in scans] == ["seizure"]
    assert skipped == [f"{given[1].absolute()} was not scanned. A worker process died."]


def test_files_of_one_name_are_told_apart(model):
    for bed in ("ward/1", "ward/2"):
        Path(bed).mkdir(parents=True)
        Path(bed, "night.toml").write_text("seconds = 3")
    given = sorted(Path("ward").rglob("*.toml"))
    scans, _ = batch.scan_files(model, given, Overrides(), 1, None, lambda *done: None)
    assert [scan.name for scan in scans] == ["1/night.toml", "2/night.toml"]


def test_mistakes_are_refused():
    recording = write_night(Path("a.edf")).read_bytes()
    assert "would replace a.edf" in refusal("scan", "--report", "a.edf", "b.edf")
    assert Path("a.edf").read_bytes() == recording
    with pytest.raises(BciError, match="does not detect seizures"):
        batch.scan_files(load_model("motor"), [Path("a.edf")], Overrides(), 1, None, print)


@pytest.mark.parametrize(("rate", "stride"), [(128, 1), (625, 3)])
def test_traces_are_the_recording_at_any_place(rate, stride):
    stored = np.random.default_rng(0).normal(0, 50, (len(INFO.channels), 70 * rate))
    stored += 20_000 * np.arange(len(stored))[:, np.newaxis]
    stored[0, 50 * rate] = np.nan
    before, lost = 40 * rate + 1, 3 * rate + 1
    whole = np.insert(stored, [before] * lost, np.nan, axis=1)
    montage, rows = bipolar_montage(INFO.channels), dict(zip(INFO.channels, whole, strict=True))
    pairs = np.array([rows[a] - rows[b] for a, b in (x.split("-") for x in montage.channels)])
    traces = Traces(loaded(stored, rate, before, lost))
    for start, end in ((48, 72), (0, 6), (30, 48)):
        expected = pairs[:, start * rate : end * rate].reshape(len(pairs), -1, stride).mean(axis=2)
        np.testing.assert_allclose(traces.between(start, end), expected, atol=0.3)
    assert np.isnan(traces.between(75, 78)).all()
    traces.close()

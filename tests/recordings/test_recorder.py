import json
import subprocess
import sys

import numpy as np
import pyedflib
import pytest

from bci_server.core.errors import BciError
from bci_server.core.signal import Annotation, Chunk, SignalInfo
from bci_server.recordings.journal import journal_path
from bci_server.recordings.labels import load_run
from bci_server.recordings.readers import find_recordings, open_recording
from bci_server.recordings.recorder import Recorder

INFO = SignalInfo(("C3", "C4"), 250)
CHILD = """
import sys
from pathlib import Path
import numpy as np
from bci_server.core.errors import BciError
from bci_server.core.signal import Annotation, Chunk, SignalInfo
from bci_server.recordings.recorder import Recorder

recorder = Recorder(Path(sys.argv[1]), "run", SignalInfo(("C3", "C4"), 250))
def record(n_chunks):
    for i in range(n_chunks):
        recorder.write(Chunk(np.tile(np.arange(25.0) + 25 * i, (2, 1))))
        if i % 10 == 0:
            recorder.annotate(Annotation(i / 10, 1, "left"))
            recorder.log_event('{"type":"command","command":"right"}')
"""


def noise(*shape):
    return np.random.default_rng(0).normal(0, 20, shape)


def record(folder, info, chunks, annotations=()):
    recorder = Recorder(folder, "run", info)
    for chunk in chunks:
        recorder.write(chunk)
    for annotation in annotations:
        recorder.annotate(annotation)
    recorder.close()
    return recorder.path


@pytest.mark.parametrize("rate", [160, 127, 125, 256.03, 1000 / 3, 0.5, 16384])
def test_any_rate_comes_back_without_padding(tmp_path, whole, rate):
    samples, info = noise(2, 1001), SignalInfo(("C3", "C4"), rate)
    path = record(tmp_path, info, map(Chunk, np.array_split(samples, 40, axis=1)))
    recording = open_recording(path)
    assert recording.info == info
    np.testing.assert_allclose(whole(recording), samples, atol=1 / 64)
    with pyedflib.EdfReader(str(path)) as other:
        assert other.getSampleFrequency(0) == pytest.approx(rate, rel=1e-5)
        np.testing.assert_allclose(other.readSignal(0)[:1001], samples[0], atol=1 / 64)


def test_offsets_counters_and_surprises_are_kept(tmp_path, whole):
    names = ("C3", "Électrode frontale gauche", "far", "jump", "volts", "Status", "clock")
    samples = noise(7, 2000)
    samples[1] += 60_000
    samples[2] -= 700_000
    samples[3, 1000:] += 187_500
    samples[4] *= 1e-6
    samples[5] = np.arange(2000) ** 2
    samples[6] = 1.7e9 + np.arange(2000) / 250
    recording = open_recording(record(tmp_path, SignalInfo(names, 250), [Chunk(samples)]))
    assert (recording.info.channels, recording.annotations) == (names, ())
    errors = np.abs(whole(recording) - samples).max(axis=1)
    assert np.all(errors <= [1 / 512, 1 / 128, 1 / 8, 1 / 512, 2e-8, 0, 0])


@pytest.mark.parametrize("with_journal", [True, False])
def test_nan_and_gaps_come_back_at_the_same_samples(tmp_path, whole, with_journal):
    samples = noise(2, 300).round()
    samples[0, 5], samples[:, 100:110] = np.nan, np.nan
    chunks = [Chunk(samples, 7), Chunk(samples, 1000), Chunk(samples[:, :0], 3)]
    path = record(tmp_path, INFO, chunks)
    if not with_journal:
        journal_path(path).unlink()
    recording = open_recording(path)
    assert [chunk.missing for chunk in recording.chunks()] == [7, 1000, 3]
    np.testing.assert_array_equal(whole(recording), np.hstack([c.lost_as_nan() for c in chunks]))
    assert recording.annotations == recording.notes == ()


def test_late_signal_is_stale_again(tmp_path):
    shapes = [(30, 0, False), (20, 5, True), (300, 0, False), (9, 0, True)]
    chunks = [Chunk(noise(2, size), missing, stale=stale) for size, missing, stale in shapes]
    recording = open_recording(record(tmp_path, INFO, chunks))
    assert [(len(c), c.missing, c.stale) for c in recording.chunks()] == shapes


def test_markers_are_in_the_bdf_too_however_many(tmp_path):
    markers = [Annotation(i / 300, 0, f"m{i}") for i in range(90)]
    markers.append(Annotation(0.5, 0.25, "gedachte Bewegung der linken Hand, Übung №3"))
    path = record(tmp_path, INFO, [Chunk(noise(2, 250))], markers)
    recording = open_recording(path)
    assert (recording.annotations, recording.duration) == (tuple(markers), 1)
    with pyedflib.EdfReader(str(path)) as other:
        assert list(other.readAnnotations()[2][:90]) == [m.label for m in markers[:90]]
    journal_path(path).unlink()
    assert len(open_recording(path).annotations) == 91


def test_the_most_channels(tmp_path, whole):
    samples = noise(640, 130).round()
    path = record(tmp_path, SignalInfo(tuple(map(str, range(640))), 250), [Chunk(samples)])
    np.testing.assert_array_equal(whole(open_recording(path)), samples)
    with pytest.raises(BciError, match="at most 640"):
        Recorder(tmp_path, "run", SignalInfo(("C3",) * 641, 250))


def test_nothing_is_overwritten(tmp_path):
    (tmp_path / "run.bdf").write_text("mine")
    (tmp_path / "run-2.journal.jsonl").write_text("mine")
    assert record(tmp_path, INFO, [Chunk(noise(2, 9))]).name == "run-3.bdf"
    assert [file.read_bytes() for file in tmp_path.iterdir()].count(b"mine") == 2
    with pytest.raises(BciError, match="another folder"):
        Recorder(tmp_path / "run.bdf", "run", INFO)


def test_a_strange_journal_is_refused(tmp_path):
    first, second = (record(tmp_path, INFO, [Chunk(noise(2, 9))]) for _ in range(2))
    text = journal_path(first).read_text()
    journal_path(second).write_text(text)
    with pytest.raises(BciError, match="another recording"):
        open_recording(second)
    journal_path(first).write_text(text.replace('"version":1', '"version":2'))
    with pytest.raises(BciError, match="newer"):
        open_recording(first)


def test_a_killed_recorder_loses_less_than_a_second(tmp_path, whole):
    code = CHILD + "record(54); print(flush=True); sys.stdin.read()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, tmp_path], **pipes) as child:
        assert child.stdout.readline()
        child.kill()
    [path] = find_recordings([tmp_path])
    entries = [json.loads(line) for line in journal_path(path).read_text().splitlines()]
    assert [e["event"]["command"] for e in entries if "event" in e] == ["right"] * 6
    with journal_path(path).open("a") as file:
        file.write('{"annotation":{"ons')
    run = load_run(path)
    assert run.recording.annotations == tuple(Annotation(s, 1, "left") for s in range(6))
    assert len(run.trials) == 5
    np.testing.assert_array_equal(whole(run.recording)[0], np.arange(1250))
    with pyedflib.EdfReader(str(path)) as other:
        np.testing.assert_allclose(other.readSignal(0), np.arange(1250), atol=1e-6)
    with path.open("ab") as file:
        file.write(bytes(100))
    with pyedflib.EdfReader(str(path)) as other:
        assert other.getNSamples()[0] == 1250
    journal_path(path).unlink()
    assert "Its markers are in run.journal.jsonl" in open_recording(path).notes[-1]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
@pytest.mark.parametrize("limit", [20_000, 300])
def test_a_failed_write_is_reported_and_what_came_before_is_kept(tmp_path, whole, limit):
    code = f"""{CHILD}
import resource
resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, -1))
for attempt in range(2):
    try:
        record(1000)
    except BciError as error:
        print(error)
resource.setrlimit(resource.RLIMIT_FSIZE, (-1, -1))
recorder.close()
"""
    done = subprocess.run([sys.executable, "-c", code, tmp_path], capture_output=True, check=True)
    assert done.stdout.count(b"free some space") == 2
    if limit > 300:
        run = load_run(tmp_path / "run.bdf")
        assert len(run.trials) >= 6
        kept = whole(run.recording)[0]
        np.testing.assert_array_equal(kept, np.arange(len(kept)))

"""However a file is damaged, reading it gives a sound result or our own error."""

import math

import numpy as np
import pytest
from hypothesis import given

from bci_server.core.errors import BciError
from bci_server.core.signal import Annotation, Chunk, SignalInfo
from bci_server.recordings.labels import load_run
from bci_server.recordings.recorder import Recorder
from tests.support.mutations import EDITS, fuzzed, mutate

ROWS = range(30)
TEXTS = {
    "a.csv": "time,C3,C4,Marker\n" + "".join(f"{i / 250},{i}.5,-2,{i % 9 // 8}\n" for i in ROWS),
    "a.txt": "%OpenBCI Raw EEG Data\n%Number of channels = 2\n%Sample Rate = 250 Hz\n"
    + "".join(f"{i}, 1.5, 2, 0, {1557936053000 + 4 * i}\n" for i in ROWS),
    "rate.csv": "# Sample rate: 1,000.0 Hz\nC3;event\n1,5;a\n2,5;0\n",
    "clock.txt": "%OpenBCI Raw EEG Data\n%Sample Rate = 250.0 Hz\n"
    + "".join(f"{i}, 1, 2, 3, 4, 0, 0, 0, 12:00:0{i // 20 * 5}.{4 * i:03}\n" for i in ROWS),
    "openvibe.csv": "Time:250Hz,Epoch,C3,Event Id,Event Date,Event Duration\n"
    + "".join(f"{i / 250},0,1,{',,' if i % 4 else f'1:2,{i / 250}:0.1,0:1'}\n" for i in ROWS),
    "emotiv.csv": "title:a, sampling rate:eeg_128\n"
    "Timestamp,EEG.Counter,EEG.F3,MarkerIndex,MarkerType,MarkerValueInt\n"
    + "".join(f"{i / 128},{i},4200,{',,' if i % 3 else f'{1 - i % 2 * 2},1,7'}\n" for i in ROWS),
    "b_events.tsv": "onset\tduration\teventType\n1.5\t2\tsz\n4\tn/a\tleft\n",
    "b-summary.txt": "File Name: b.edf\nNumber of Seizures in File: 1\n"
    "Seizure 1 Start Time: 1 seconds\nSeizure 1 End Time: 2 seconds\n",
    "b.edf.seizures": "\0X\x17\xfc## time resolution: 100\0\x64\x80\x64\x84\0\0",
}
OPENS = dict.fromkeys(["b_events.tsv", "b-summary.txt", "b.edf.seizures"], "b.edf")
OPENS |= {"own.journal.jsonl": "own.bdf"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory, write_edf, write_gdf, write_xdf):
    folder = tmp_path_factory.mktemp("mutations")
    for name, text in TEXTS.items():
        (folder / name).write_bytes(text.encode("latin-1"))
    write_edf(folder / "b.edf", seconds=5)
    edf = write_edf(folder / "a.edf", [(1, 1, "left")], 3, [("C3", 8, "uV"), ("C4", 4, "uV")])
    (folder / "gaps.edf").write_bytes(edf.read_bytes().replace(b"EDF+C", b"EDF+D"))
    write_gdf(folder / "a.gdf", [(3, 769)])
    labelled = "<channel><label>left</label></channel>"
    eeg = {"name": "amp", "kind": "EEG", "rate": 10, "values": [[1.0]] * 20}
    write_xdf(
        folder / "a.xdf",
        eeg | {"stamps": np.arange(20) / 10},
        eeg | {"stamps": 3 + np.arange(20) / 10},
        {"name": "text", "stamps": [1], "values": ["left"]},
        {
            "name": "hot",
            "kind": "annotations",
            "stamps": [2],
            "values": [[1]],
            "channels": labelled,
        },
    )
    recorder = Recorder(folder, "own", SignalInfo(("C3",), 8))
    recorder.write(Chunk(np.arange(10.0)[None] ** 9, missing=2))
    recorder.annotate(Annotation(0.5, 0, "left"))
    recorder.close()
    return folder


@pytest.mark.parametrize(
    "name", ["a.edf", "gaps.edf", "a.gdf", "a.xdf", "own.bdf", "own.journal.jsonl", *TEXTS]
)
@fuzzed
@given(edits=EDITS)
def test_a_result_or_our_error(folder, name, edits):
    original = (folder / name).read_bytes()
    (folder / name).write_bytes(mutate(original, edits))
    try:
        run = load_run(folder / OPENS.get(name, name))
        chunks = list(run.recording.chunks(1000))
    except BciError as error:
        assert len(str(error).splitlines()) == 1
        return
    finally:
        (folder / name).write_bytes(original)
    info, duration = run.recording.info, run.recording.duration
    assert math.isfinite(duration)
    assert sum(c.missing + len(c) for c in chunks) == pytest.approx(duration * info.rate)
    assert all(c.missing >= 0 and len(c.samples) == len(info.channels) for c in chunks)
    assert not any(np.isinf(c.samples).any() for c in chunks)
    assert all(0 <= t.onset <= t.end <= duration + 1e-6 and t.duration > 0 for t in run.trials)


@pytest.mark.parametrize(
    "name",
    ["a.edf", "gaps.edf", "a.gdf", "a.xdf", "own.bdf", "b.edf", *(n for n in TEXTS if ".csv" in n)],
)
def test_the_files_are_sound_before_they_are_mutated(folder, name):
    assert load_run(folder / name).trials

"""However a file is damaged, reading it gives a sound result or our own error."""

import math
import os

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bci_server.core.errors import BciError
from bci_server.core.signal import Annotation, Chunk, SignalInfo
from bci_server.recordings.labels import load_run
from bci_server.recordings.recorder import Recorder

TOKENS = [
    *(b"0", b"-1", b"99999999", b"1e308", b"1e-308", b"nan", b"inf", b"        ", b"\0", b"\xff"),
    *(b",", b";", b'"', b"\n", b"\t", b".", b"-", b":", b"\x14", b"\xff\xff\xff\x7f"),
]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 2**32),
        st.sampled_from(["overwrite"] * 5 + ["insert", "delete", "cut"]),
        st.sampled_from(TOKENS) | st.binary(min_size=1, max_size=8),
    ),
    min_size=1,
    max_size=4,
)
ROWS = range(30)
TEXTS = {
    "a.csv": "time,C3,C4,Marker\n" + "".join(f"{i / 250},{i}.5,-2,{i % 9 // 8}\n" for i in ROWS),
    "a.txt": "%OpenBCI Raw EEG Data\n%Number of channels = 2\n%Sample Rate = 250 Hz\n"
    + "".join(f"{i}, 1.5, 2, 0, {1557936053000 + 4 * i}\n" for i in ROWS),
    "b_events.tsv": "onset\tduration\teventType\n1.5\t2\tsz\n4\tn/a\tleft\n",
    "b-summary.txt": "File Name: b.edf\nNumber of Seizures in File: 1\n"
    "Seizure 1 Start Time: 1 seconds\nSeizure 1 End Time: 2 seconds\n",
    "b.edf.seizures": "\0X\x17\xfc## time resolution: 100\0\x64\x80\x64\x84\0\0",
}
OPENS = dict.fromkeys(["b_events.tsv", "b-summary.txt", "b.edf.seizures"], "b.edf")
OPENS |= {"own.journal.jsonl": "own.bdf"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory, write_edf, write_gdf):
    folder = tmp_path_factory.mktemp("mutations")
    for name, text in TEXTS.items():
        (folder / name).write_bytes(text.encode("latin-1"))
    write_edf(folder / "b.edf", seconds=5)
    edf = write_edf(folder / "a.edf", [(1, 1, "left")], 3, [("C3", 8, "uV"), ("C4", 4, "uV")])
    (folder / "gaps.edf").write_bytes(edf.read_bytes().replace(b"EDF+C", b"EDF+D"))
    write_gdf(folder / "a.gdf", [(3, 769)])
    recorder = Recorder(folder, "own", SignalInfo(("C3",), 8))
    recorder.write(Chunk(np.arange(10.0)[None] ** 9, missing=2))
    recorder.annotate(Annotation(0.5, 0, "left"))
    recorder.close()
    return folder


def mutate(content, edits):
    for seed, action, token in edits:
        place = seed * 2654435761 % 2**32 % min(len(content) + 1, 1800)
        before, after = content[:place], content[place:]
        content = {
            "overwrite": before + token + after[len(token) :],
            "insert": before + token + after,
            "delete": before + after[len(token) :],
            "cut": before,
        }[action]
    return content


@pytest.mark.parametrize(
    "name", ["a.edf", "gaps.edf", "a.gdf", "own.bdf", "own.journal.jsonl", *TEXTS]
)
@settings(max_examples=int(os.environ.get("MUTATIONS", 60)))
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


@pytest.mark.parametrize("name", ["a.edf", "gaps.edf", "a.gdf", "own.bdf", "a.csv", "b.edf"])
def test_the_files_are_sound_before_they_are_mutated(folder, name):
    assert load_run(folder / name).trials

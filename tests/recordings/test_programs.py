"""Files as particular programs save them."""

import gzip
import struct

import numpy as np
import pytest

from bci_server.core.errors import BciError
from bci_server.core.overrides import Overrides
from bci_server.core.signal import Annotation
from bci_server.recordings.formats.edf_annotations import parse_record
from bci_server.recordings.labels import load_run
from bci_server.recordings.readers import find_recordings, open_recording
from bci_server.sources.scenario import open_playable

POINTS, COMMAS = "C3,C4\n1.5,2.5\n3.5,4.5\n", "C3;C4\n1,5;2,5\n3,5;4,5\n"


def read(tmp_path, text):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    return open_recording(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("comment", "table", "rate"),
    [
        ("# Sample rate: 1,000 Hz", POINTS, 1000),
        ("# Sample rate: 2,048.0", POINTS, 2048),
        ("# Sample rate: 1 000 Hz", POINTS, 1000),
        ("# Sample rate: 1'024 Hz", POINTS, 1024),
        ("# Sample rate: 1.000 Hz", COMMAS, 1000),
        ("# Sample rate: 250,5 Hz", COMMAS, 250.5),
        ("# Sample rate: 32.000", POINTS, 32),
        ("# Sample rate: 1.024 kHz", POINTS, 1024),
        ("# Sample rate (kHz): 0,5", COMMAS, 500),
        ("# fs = 2.500000e+02", POINTS, 250),
        ("# fs = 2,5E2", COMMAS, 250),
        ("# fs = 1e3", POINTS, 1000),
        ("# fs = 250, 8 channels", POINTS, 250),
        ("Sample rate,256,100", POINTS, 256),
        ('Sample rate,"1,000"', POINTS, 1000),
    ],
)
def test_a_rate_however_it_is_written(tmp_path, comment, table, rate):
    assert read(tmp_path, f"{comment}\n{table}").info.rate == rate


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ("25,000 Hz", "could be 25 or 25000 Hz"),
        ("250,8 channels", "could be 250 or 250.8 Hz"),
        *((text, "no rate of raw EEG") for text in ("1.000 Hz", "0", "0.004", "1e9", "1e999")),
    ],
)
def test_an_ambiguous_or_absurd_rate_is_refused(tmp_path, written, cause):
    with pytest.raises(BciError, match=f"{cause}.*--rate"):
        read(tmp_path, f"# Sample rate: {written}\n{POINTS}")
    assert open_recording(tmp_path / "a.csv", Overrides(rate=100)).info.rate == 100


def test_time_stamps_settle_an_ambiguous_rate(tmp_path):
    rows = "".join(f"{i / 25_000},1\n" for i in range(99))
    assert read(tmp_path, f"# Sample rate: 25,000 Hz\ntime,C3\n{rows}").info.rate == 25_000


def test_a_stray_stamp_in_a_table(tmp_path):
    rows = "".join(f"{i / 100 + 9e4 * (i == 50)},1\n" for i in range(300))
    assert read(tmp_path, f"time,C3\n{rows}").duration == 3


@pytest.mark.parametrize("row", [0, 400])
def test_openvibe(tmp_path, row):
    start = 10 + row / 128
    events = {row: f"768:769,{start}:{start + 0.125},0:4", 448: "770,13.5,0", 480: "770,13.75,0"}
    rows = (f"{10 + i / 128},{i // 32},1,2,{events.get(i, ',,')}\n" for i in range(640))
    names = "Time:128Hz,Epoch,C3,C4,Event Id,Event Date,Event Duration\n"
    recording = read(tmp_path, names + "".join(rows))
    assert (recording.info.channels, recording.duration) == (("C3", "C4"), 5)
    assert recording.annotations == (
        Annotation(row / 128, 0, "768"),
        Annotation(row / 128 + 0.125, 4, "769"),
        Annotation(3.5, 0, "770"),
        Annotation(3.75, 0, "770"),
    )
    assert find_recordings([tmp_path]) == [recording.path]


def test_emotiv(tmp_path, whole):
    head = (
        "title:a, start timestamp:1700000000.0, sampling rate:eeg_128;mot_32, samples:512\n"
        "Timestamp,OriginalTimestamp,EEG.Counter,EEG.Interpolated,EEG.AF3,EEG.T7,EEG.RawCq,"
        "EEG.Battery,MarkerIndex,MarkerType,MarkerValueInt,EEG.MarkerHardware,CQ.AF3,POW.AF3.Theta\n"
    )
    marks = {64: "1,1,7", 65: "2,1,7", 256: "3,2,22", 384: "-3,2,22"}
    rows = (
        f"{1.7e9 + i / 128:.6f},{1.7e9 + i / 128:.6f},{i % 128},0,4200,{i},500,4,"
        f"{marks.get(i, ',,')},{int(i == 448)},4,{'' if i % 16 else 1.5}\n"
        for i in range(512)
    )
    recording = read(tmp_path, head + "".join(rows))
    assert (recording.info.channels, recording.info.rate) == (("AF3", "T7"), 128)
    np.testing.assert_array_equal(whole(recording)[1], np.arange(512))
    found = [(a.onset * 128, a.duration, a.label) for a in recording.annotations]
    assert found == [(64, 0, "7"), (65, 0, "7"), (256, 1, "22"), (448, 0, "1")]


@pytest.mark.parametrize("start", [43_200, 86_395])
@pytest.mark.parametrize("counter_restarts", [True, False])
def test_the_time_of_day_shows_a_pause_in_openbci(tmp_path, start, counter_restarts):
    lines = ["%OpenBCI Raw EEG Data", "%Sample Rate = 250.0 Hz"]
    for i in range(2000):
        seconds = (start + i / 250 + 9.4 * (i >= 1100)) % 86_400
        counter = (i - 1100 * (counter_restarts and i >= 1100)) % 256
        clock = f"{seconds // 3600:02.0f}:{seconds // 60 % 60:02.0f}:{seconds % 60:06.3f}"
        lines.append(f"{counter}, {'1.00, ' * 11}{clock}")
    chunks = read(tmp_path, "\n".join(lines)).chunks()
    assert [(chunk.missing, len(chunk)) for chunk in chunks] == [(0, 1100), (2350, 900)]


@pytest.mark.parametrize(
    ("record", "expected"),
    [
        (b"+1\x14\x14+1.14\x14seizure\x14\0", [(1.14, 0, "seizure")]),
        (
            b"+1\x14\x14+1\x152.5\x14a\x14+1.5\x14b\x14c\x14\0",
            [(1, 2.5, "a"), (1.5, 0, "b"), (1.5, 0, "c")],
        ),
        (b"+1\x14\x14\0+1.25\x14a\x14+1.5\x14b\x14\0", [(1.25, 0, "a"), (1.5, 0, "b")]),
        (b"+1\x14\x14\0+1.5\x14+5\x14a\x14\0", [(1.5, 0, "+5"), (1.5, 0, "a")]),
        (b"+1\x14\x14\0+1.5\x14-0.5\x14\0", [(1.5, 0, "-0.5")]),
    ],
)
def test_edf_annotations_with_no_zero_byte_between_them(record, expected):
    assert parse_record(record) == (1, [Annotation(*entry) for entry in expected])


def nihon_kohden(blocks):
    """Blocks of digital values for C3 and C4 at 200 Hz, each shaped (n_samples, 2)."""
    head = bytearray(0x17FF)
    head[:16] = head[0x81:0x91] = b"EEG-1100A V01.00"
    struct.pack_into("<BI", head, 0x91, 1, 0x400)
    head[0x411], head[0x17FE], body = len(blocks), 1, b""
    for index, values in enumerate(blocks):
        struct.pack_into("<I", head, 0x412 + 20 * index, len(head) + len(body))
        block = bytearray(0x27 + 20)
        struct.pack_into("<HI", block, 0x1A, 200, len(values) // 20)
        block[0x26], block[0x27], block[0x31] = 2, 4, 5
        body += block + (np.pad(values, ((0, 0), (0, 1))) + 0x8000).astype("<u2").tobytes()
    return bytes(head) + body


@pytest.mark.parametrize("name", ["DA0010.EEG", "DA0010.EEG.gz"])
def test_nihon_kohden(tmp_path, whole, name):
    digital = np.random.default_rng(0).integers(-900, 900, (1000, 2))
    content = nihon_kohden([digital[:400], digital[400:]])
    (tmp_path / name).write_bytes(gzip.compress(content) if name.endswith("gz") else content)
    (tmp_path / "brainvision.eeg").write_bytes(bytes(99))
    [path] = find_recordings([tmp_path])
    recording = open_recording(path)
    assert (recording.info.channels, recording.duration) == (("C3", "C4"), 5)
    expected = digital.T * 3200 / 32768
    expected[:, 400:500] = np.nan
    np.testing.assert_allclose(whole(recording), expected, atol=1e-3)


def write_matlab_73(path, values):
    h5py = pytest.importorskip("h5py")

    def put(group, name, value):
        is_text = isinstance(value, str)
        array = np.array([*map(ord, value)], "u2")[:, None] if is_text else np.atleast_2d(value).T
        dataset = group.create_dataset(name, data=array)
        dataset.attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
        return dataset

    def put_structs(name, rows):
        group = eeg.create_group(name)
        for key in rows[0]:
            refs = [[put(heap, f"{name}{key}{i}", row[key]).ref] for i, row in enumerate(rows)]
            group.create_dataset(key, data=refs, dtype=h5py.ref_dtype)

    with h5py.File(path, "w", userblock_size=512) as file:
        eeg, heap = file.create_group("EEG"), file.create_group("#refs#")
        sizes = {"nbchan": 2.0, "pnts": float(values.shape[1]), "trials": 1.0, "srate": 100.0}
        for name, value in (sizes | {"data": values, "xmin": 0.0}).items():
            put(eeg, name, value)
        put_structs("chanlocs", [{"labels": "C3"}, {"labels": "C4"}])
        put_structs("event", [{"type": t, "latency": at} for t, at in (("a", 101.0), ("b", 201.0))])
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def test_matlab_73(tmp_path, whole, monkeypatch):
    pytest.importorskip("pymatreader")
    values = np.random.default_rng(0).normal(0, 20, (2, 500))
    write_matlab_73(tmp_path / "a.set", values)
    recording = open_recording(tmp_path / "a.set")
    assert recording.info.channels == ("C3", "C4")
    assert recording.annotations == (Annotation(1, 0, "a"), Annotation(2, 0, "b"))
    np.testing.assert_allclose(whole(recording), values, rtol=1e-6)
    monkeypatch.setattr("bci_server.recordings.formats.through_mne.find_spec", lambda name: None)
    with pytest.raises(BciError, match=r"MATLAB 7\.3.*pip install pymatreader"):
        open_recording(tmp_path / "a.set")


@pytest.mark.parametrize("header", ["onset\tduration\ttrial_type\n", "onset\tduration"])
def test_events_with_only_a_header_are_no_events(write_edf, tmp_path, header):
    (tmp_path / "a_events.tsv").write_text(header)
    run = load_run(write_edf(tmp_path / "a_eeg.edf", [(1, 1, "left")]))
    assert run.trials == ()
    assert "a_events.tsv lists no events" in run.recording.notes[0]


def test_a_scenario_in_capitals(tmp_path):
    (tmp_path / "S.TOML").write_text("seconds = 7\n")
    assert open_playable(tmp_path / "S.TOML", Overrides()).duration == 7

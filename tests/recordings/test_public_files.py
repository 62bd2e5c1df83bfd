"""Real files, against what other readers make of them."""

import csv
import gzip
import pickle
import warnings

import edfio
import mne
import numpy as np
import pytest

from bci_server.core.errors import BciError
from bci_server.core.overrides import Overrides
from bci_server.recordings.labels import load_run
from bci_server.recordings.readers import find_recordings, open_recording

REFUSED = {
    "edf/mnetd_SC4001EC-Hypnogram.edf": "no signal",
    "muse/eeglab_testmusemonitor.csv": "too slow",
    "emotiv-no-rate-head.csv": "--rate",
}
TRIGGERS = {
    "bdf/eeglab_test.bdf": 41,
    "bdf/mne_test_bdf_stim_channel.bdf": 9,
    "edf/mne_test_edf_stim_channel.edf": 12,
}


def test_every_file_opens_as_described(data):
    with (data / "formats/EXPECTED.tsv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["opens"] == "yes"]
    first_reader = {row["file"]: row for row in reversed(rows)}
    for name, row in first_reader.items():
        if name in REFUSED or name.startswith("xdf"):
            continue
        recording = open_recording(data / "formats" / name)
        left_out = 5 if "NEQS" in name else 0
        assert len(recording.info.channels) == int(row["channels"]) - left_out, name
        assert recording.info.rate == float(row["rates_hz"].split(",")[0]), name
        assert sum(map(len, recording.chunks())) == int(row["samples"].split(",")[0]), name
        assert len(recording.annotations) == TRIGGERS.get(name, int(row["annotations"] or 0)), name
        if row["first_annotation"]:
            onset = float(row["first_annotation"].split()[0])
            assert recording.annotations[0].onset == pytest.approx(onset, abs=1e-5), name
    assert len(first_reader) > 35


@pytest.mark.parametrize(("name", "cause"), REFUSED.items())
def test_what_cannot_be_replayed_says_why(data, name, cause):
    with pytest.raises(BciError, match=cause):
        open_recording(data / "formats" / name)


def test_a_missing_rate_can_be_given(data):
    recording = open_recording(data / "formats/emotiv-no-rate-head.csv", Overrides(rate=128))
    assert (len(recording.info.channels), recording.info.rate) == (14, 128)


@pytest.mark.parametrize(
    "name", ["eegmmidb/S007/S007R04.edf", "formats/bdf/mne_test_bdf_stim_channel.bdf"]
)
def test_values_agree_with_edfio(data, whole, name):
    read = edfio.read_bdf if name.endswith("bdf") else edfio.read_edf
    expected = [signal.data for signal in read(data / name).signals[:3]]
    np.testing.assert_allclose(whole(open_recording(data / name))[:3], expected, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "factor"),
    [
        ("gdf/libgdf_MI128.gdf", 1),
        ("gdf/mnetd_test_1ch.gdf", 1e6),
        ("brainvision/test_units.vhdr", 1e6),
    ],
)
def test_values_agree_with_mne(data, whole, name, factor):
    with warnings.catch_warnings(action="ignore"):
        expected = mne.io.read_raw(data / "formats" / name, verbose="error").get_data()[:6]
    actual = whole(open_recording(data / "formats" / name))[:6]
    np.testing.assert_allclose(actual, expected * factor, atol=1e-6)


def test_gaps_are_kept(data):
    edf = open_recording(data / "formats/edf/edfreader_edfPlusD.edf")
    assert edf.duration == 20
    assert sum(chunk.missing for chunk in edf.chunks()) == 9 * 200
    xdf = open_recording(data / "formats/xdf/clock_resets.xdf")
    [gap] = [chunk.missing for chunk in xdf.chunks() if chunk.missing]
    assert gap / 100 == pytest.approx(273.6, abs=1)
    assert (sum(map(len, xdf.chunks())), len(xdf.annotations)) == (27815, 175)
    assert "92.9 Hz" in xdf.notes[0]


def test_xdf_markers_sit_on_their_samples(data):
    recording = open_recording(data / "formats/xdf/minimal.xdf")
    assert (len(recording.info.channels), recording.info.rate) == (3, 10)
    assert [a.onset for a in recording.annotations] == pytest.approx(np.arange(1, 10) / 10)
    assert open_recording(data / "formats/xdf/empty_streams.xdf").duration == 10


@pytest.mark.parametrize(
    "name",
    [
        "edf/edfreader_edfPlusD.edf",
        "bdf/mne_test_bdf_stim_channel.bdf",
        "gdf/libgdf_Header3Tag1.gdf",
        "xdf/minimal.xdf",
        "openbci/OpenBCI_GUI-old-head.txt",
        "brainvision/testbva.vhdr",
    ],
)
def test_gzipped_and_pickled_recordings_read_the_same(data, whole, tmp_path, name):
    path = data / "formats" / name
    for part in path.parent.glob(f"{path.stem}.*"):
        (tmp_path / f"{part.name}.gz").write_bytes(gzip.compress(part.read_bytes(), 1))
    plain = open_recording(path)
    packed = pickle.loads(pickle.dumps(open_recording(tmp_path / f"{path.name}.gz")))
    assert (packed.info, packed.annotations) == (plain.info, plain.annotations)
    np.testing.assert_array_equal(whole(packed), whole(plain))


def test_data_sets_give_their_people_and_classes(data):
    def summary(path, labels=None):
        run = load_run(path, labels)
        return run.person, {trial.label for trial in run.trials}

    assert summary(data / "eegmmidb/S007/S007R04.edf") == ("S007", {"left", "right", "rest"})
    assert summary(data / "eegmmidb/S007/S007R06.edf") == ("S007", {"fists", "feet", "rest"})
    assert summary(data / "siena/PN00/PN00-1.edf") == ("PN00", {"seizure"})
    assert summary(data / "emotion/S13/S13G1.edf") == ("S13", {"negative"})
    ssvep = find_recordings([data / "ssvep"])
    assert len(ssvep) == 6
    assert summary(ssvep[0], {"1": "30Hz", "2": "20Hz"}) == ("subject1", {"30Hz", "20Hz"})


@pytest.mark.parametrize(
    ("source", "name", "recording", "expected"),
    [
        ("chb01-summary.txt", None, "chb01_03.edf", [(2996, 3036)]),
        ("chb01-summary.txt", None, "chb01_01.edf", []),
        ("chb12-summary.txt", None, "chb12_06.edf", [(1665, 1726), (3415, 3447)]),
        ("chb24-summary.txt", None, "chb24_01.edf", [(480, 505), (2451, 2476)]),
        ("chb01_03.edf.seizures", None, "chb01_03.edf", [(2996, 3036)]),
        ("sub-chb01_task-rest_run-3_events.tsv", "a_events.tsv", "a_eeg.edf", [(2996, 3036)]),
        (
            "szcore-sample_events.tsv",
            "a_events.tsv",
            "a.edf",
            [(37, 237), (305, 426), (1023, 1048)],
        ),
    ],
)
def test_published_label_files(data, write_edf, tmp_path, source, name, recording, expected):
    (tmp_path / (name or source)).write_bytes((data / "chbmit" / source).read_bytes())
    trials = load_run(write_edf(tmp_path / recording, [], 3600, [("C3", 1, "uV")])).trials
    assert [(round(t.onset), round(t.end)) for t in trials if t.label == "seizure"] == expected
    assert len(trials) == len(expected)

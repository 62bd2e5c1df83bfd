import gzip
import struct
import tracemalloc

import mne
import numpy as np
import pytest
from scipy.io import savemat

from bci_server.core.errors import BciError
from bci_server.core.overrides import Overrides
from bci_server.core.signal import Annotation
from bci_server.recordings.labels import load_run
from bci_server.recordings.readers import find_recordings, open_recording


def patch(path, place, content):
    raw = path.read_bytes()
    path.write_bytes(raw[:place] + content + raw[place + len(content) :])


def test_chunks_are_no_longer_than_asked_and_join_up(write_edf, whole, tmp_path):
    recording = open_recording(write_edf(tmp_path / "a.edf"))
    chunks = list(recording.chunks(0.13))
    assert max(map(len, chunks)) == 13
    np.testing.assert_array_equal(np.hstack([c.samples for c in chunks]), whole(recording))


def test_overrides_rename_rescale_and_keep_annotations_on_their_samples(write_edf, whole, tmp_path):
    path = write_edf(tmp_path / "a.edf", [(4, 2, "left")])
    changed = open_recording(path, Overrides("mV", 200, ("c3=Cz",)))
    assert (changed.info.channels, changed.duration) == (("Cz", "C4"), 10)
    assert changed.annotations == (Annotation(2, 1, "left"),)
    np.testing.assert_allclose(whole(changed), 1000 * whole(open_recording(path)))


def test_mixed_rates_follow_the_eeg(write_edf, whole, tmp_path):
    channels = [("ECG", 400, "mV"), ("C3", 100, "uV"), ("EOG", 50, "uV"), ("Position", 1, "")]
    recording = open_recording(write_edf(tmp_path / "a.edf", channels=channels))
    assert (recording.info.channels, recording.info.rate) == (("C3", "EOG"), 100)
    eog = whole(recording)[1]
    np.testing.assert_array_equal(eog[::2], eog[1::2])
    assert "ECG, Position" in recording.notes[1]


def test_memory_does_not_grow_with_the_file(write_edf, tmp_path):
    path = write_edf(tmp_path / "a.edf", channels=[("C3", 20_000, "uV")], seconds=1)
    with path.open("r+b") as file:
        file.truncate(100_000_000)
    tracemalloc.start()
    try:
        count = sum(map(len, open_recording(path).chunks()))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert count > 49_000_000
    assert peak < 20_000_000


def test_a_claim_of_more_records_reads_what_is_there(write_edf, tmp_path):
    path = write_edf(tmp_path / "a.edf")
    patch(path, 236, b"99999999")
    recording = open_recording(path)
    assert recording.duration == 20
    assert "cut off" in recording.notes[0]


@pytest.mark.parametrize(
    ("place", "content", "cause"),
    [
        (252, b"9999", "9,999 channels"),
        (252, b"900 ", "damaged"),
        (244, b"0.0001  ", "50,000 Hz"),
        (244, b"0       ", "damaged"),
        (256 + 216 * 3, b"99999999", "ends before"),
    ],
)
def test_impossible_headers_are_refused(write_edf, tmp_path, place, content, cause):
    path = write_edf(tmp_path / "a.edf")
    patch(path, place, content)
    with pytest.raises(BciError, match=cause):
        open_recording(path)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.edf", b"", "is empty"),
        ("a.edf", b"hello", "not an EDF"),
        ("a.gdf", b"hello", "not a GDF"),
        ("a.xdf", b"hello", "not an XDF"),
        ("a.fif", b"hello", "FIF"),
        ("a.fif", struct.pack(">8i", 100, 31, 0, 0, 101, 3, 0, 16), "tag is damaged"),
        ("a.set", b"hello", "EEGLAB"),
        ("a.vhdr", b"hello", "BrainVision"),
        ("a.vhdr", b"NumberOfChannels=999999999", "1,024"),
        ("a.eeg", b"hello", r"\.vhdr"),
        ("a.doc", b"hello", "known format"),
        ("a.edf.gz", gzip.compress(bytes(9999), mtime=0)[:15], "gzip"),
    ],
)
def test_other_files_are_refused_by_name(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(BciError, match=cause):
        open_recording(tmp_path / name)


@pytest.mark.parametrize("version", ["1.25", "2.11"])
def test_gdf_agrees_with_mne_and_parts_its_runs(write_gdf, whole, tmp_path, version):
    path = write_gdf(tmp_path / "a.gdf", [(3, 769)], version)
    recording = open_recording(path)
    expected = mne.io.read_raw_gdf(path, verbose="error").get_data() * 1e6
    np.testing.assert_allclose(whole(recording)[:, 100:], expected[:, 100:], atol=1e-6)
    assert np.isnan(whole(recording)[:, :100]).all()
    assert recording.annotations == (Annotation(3, 0, "769"),)


@pytest.mark.parametrize("name", ["a_raw.fif", "a_raw.fif.gz"])
def test_fif_gives_microvolts_and_triggers(whole, tmp_path, name):
    values = np.zeros((2, 500))
    values[0], values[1, 200:205] = 12e-6, 7
    info = mne.create_info(["C3", "STI 014"], 100, ["eeg", "stim"])
    raw = mne.io.RawArray(values, info, first_samp=300, verbose="error")
    raw.set_annotations(mne.Annotations([3], [1], ["BAD_ACQ_SKIP"]))
    raw.save(tmp_path / name, verbose="error")
    recording = open_recording(tmp_path / name)
    assert recording.annotations == (Annotation(2, 0, "7"), Annotation(3, 1, "BAD_ACQ_SKIP"))
    expected = np.where(np.arange(500) // 100 == 3, np.nan, 12)
    np.testing.assert_allclose(whole(recording)[0], expected, rtol=1e-6)


@pytest.mark.parametrize("separate", [False, True])
def test_eeglab_is_not_joined_across_a_boundary(whole, tmp_path, separate):
    values = np.arange(1000, dtype="<f4").reshape(500, 2)
    values.tofile(tmp_path / "a.fdt")
    events = [("left", 101.0, 0.0), ("boundary", 301.0, 0.0)]
    fields = {
        "data": "a.fdt" if separate else values.T,
        "chanlocs": np.array([("C3",), ("C4",)], [("labels", "O")]),
        "event": np.array(events, [("type", "O"), ("latency", "O"), ("duration", "O")]),
    }
    sizes = {"nbchan": 2, "pnts": 500, "trials": 1, "srate": 100.0, "xmin": 0.0}
    savemat(tmp_path / "a.set", {"EEG": fields | sizes}, appendmat=False)
    run = load_run(tmp_path / "a.set")
    assert run.trials == (Annotation(1, 4, "left"),)
    expected = values.T.copy()
    expected[:, 300:350] = np.nan
    np.testing.assert_allclose(whole(run.recording), expected, rtol=1e-6)
    if separate:
        values[:100].tofile(tmp_path / "a.fdt")
        with pytest.raises(BciError, match="EEGLAB"):
            open_recording(tmp_path / "a.set")


def test_xdf_keeps_what_comes_before_a_chunk_that_claims_too_much(whole, tmp_path):
    def chunk(tag, content):
        return b"\4" + struct.pack("<IHI", len(content) + 6, tag, 1) + content

    header = (
        b"<info><name>amp</name><type>EEG</type><channel_count>1</channel_count>"
        b"<nominal_srate>100</nominal_srate><channel_format>float32</channel_format><desc>"
        b"<channels><channel><label>Cz</label><unit>mV</unit></channel></channels></desc></info>"
    )
    samples = b"".join(struct.pack("<Bdf", 8, 5 + i / 100, i) for i in (0, 1, 2, 4, 5))
    content = chunk(2, header) + chunk(3, b"\1\5" + samples) + chunk(3, b"\4\xff\xff\xff\x7f")
    (tmp_path / "a.xdf").write_bytes(b"XDF:" + content)
    recording = open_recording(tmp_path / "a.xdf")
    assert recording.info.channels == ("Cz",)
    np.testing.assert_array_equal(whole(recording)[0] / 1000, [0, 1, 2, np.nan, 4, 5])
    assert "damaged" in recording.notes[0]


def test_folders_give_recordings_but_not_their_sidecars(tmp_path):
    wanted = ["a/x.EDF", "a/y.csv.gz", "b.vhdr"]
    others = ["a/x_events.tsv", "a/._x.edf", "a/x-summary.txt", "b.eeg", "b-epo.fif", "README.txt"]
    (tmp_path / "a").mkdir()
    for name in wanted + others:
        (tmp_path / name).write_text("1,2")
    (tmp_path / "people.csv").write_text("subject,age\n1,30")
    assert find_recordings([tmp_path, tmp_path / "b.vhdr"]) == [tmp_path / n for n in wanted]
    with pytest.raises(BciError, match="does not exist"):
        find_recordings([tmp_path / "c.edf"])
    (tmp_path / "empty").mkdir()
    with pytest.raises(BciError, match="no recordings"):
        find_recordings([tmp_path / "empty"])

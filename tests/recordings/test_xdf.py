import numpy as np
import pytest

from bci_server.recordings.readers import open_recording

STAMPS = 1000 + np.arange(2000) / 100
VALUES = np.random.default_rng(0).integers(-99, 99, (2000, 2)).astype(float)
CUES = [(4, 0, "left"), (9, 0, "right"), (15, 0, "left")]


def described(*labels, tag="label", more=""):
    return "".join(f"<channel><{tag}>{label}</{tag}>{more}</channel>" for label in labels)


def eeg(part=slice(None), **changes):
    stream = {"name": "amp", "kind": "EEG", "rate": 100, "channels": described("C3", "C4")}
    return stream | {"stamps": STAMPS[part], "values": VALUES[part]} | changes


def cues(late=0.0, **changes):
    stamps = [1000 + late + onset for onset, _, _ in CUES]
    return {"name": "cues", "stamps": stamps, "values": [cue[2] for cue in CUES]} | changes


def marks(recording):
    return [(round(a.onset, 2), a.duration, a.label) for a in recording.annotations]


@pytest.fixture
def read(write_xdf, tmp_path):
    return lambda *streams: open_recording(write_xdf(tmp_path / "a.xdf", *streams))


@pytest.mark.parametrize("offset", [2e5, -2e5, 90, -1000, 1e18, np.nan])
@pytest.mark.parametrize("part", [[0], [700], [1999], np.s_[:32], np.s_[700:732], np.s_[-32:]])
def test_stray_stamps_move_nothing(read, whole, part, offset):
    stamps = STAMPS.copy()
    stamps[part] += offset
    recording = read(eeg(stamps=stamps), cues())
    assert (recording.duration, marks(recording)) == (20, CUES)
    np.testing.assert_array_equal(whole(recording), VALUES.T)
    assert "stray" in recording.notes[0]


def test_a_true_gap_stays_beside_strays_short_and_long(read):
    kept = np.r_[:1000, 1300:2000]
    stamps = STAMPS[kept]
    stamps[999] += 1e6
    stamps[200:600] += 86_400
    recording = read(eeg(kept, stamps=stamps), cues())
    assert (recording.duration, marks(recording)) == (20, CUES)
    assert sum(chunk.missing for chunk in recording.chunks()) == 300


def test_markers_recorded_twice_count_once(read):
    partly = cues(0.003, stamps=[1015.003, 1018], values=["left", "feet"])
    assert marks(read(eeg(), cues(), cues(0.002), partly)) == [*CUES, (18, 0, "feet")]
    quick = cues(stamps=[1004, 1004.02], values=["flash", "flash"])
    assert len(read(eeg(), quick).annotations) == 2


@pytest.mark.parametrize("source", ["amp", "another id"])
def test_a_restarted_stream_is_joined_by_its_labels(read, whole, source):
    later = eeg(np.s_[800:], source=source, channels=described("C4", "C3"))
    recording = read(later | {"values": VALUES[800:, ::-1]}, eeg(np.s_[:600]), cues())
    expected = VALUES.T.copy()
    expected[:, 600:800] = np.nan
    order = [recording.info.channels.index(name) for name in ("C3", "C4")]
    np.testing.assert_array_equal(whole(recording)[order], expected)
    assert marks(recording) == CUES


def test_signal_recorded_twice_is_read_once_and_a_second_amplifier_not_at_all(read, whole):
    recording = read(eeg(np.s_[:1200]), eeg(np.s_[800:]))
    np.testing.assert_array_equal(whole(recording), VALUES.T)
    recording = read(eeg(np.s_[:1500]), eeg(np.s_[800:], source="twin"))
    assert (recording.duration, recording.notes) == (15, ("Read the stream amp, not amp.",))


@pytest.mark.parametrize(("signal", "markers"), [(1.7e9, 0), (0, 1.7e9)])
def test_two_clocks_are_named(read, signal, markers):
    recording = read(eeg(stamps=STAMPS + signal), cues(markers))
    assert (recording.duration, recording.annotations) == (20, ())
    assert all(words in recording.notes[0] for words in ("cues", "Unix time", "LSL clock"))


def test_channels_by_name_with_a_decimal_comma(read, whole):
    more = "<scaling_factor>0,5</scaling_factor>"
    recording = read(eeg(channels=described("C3", "C4", tag="name", more=more)))
    assert recording.info.channels == ("C3", "C4")
    np.testing.assert_array_equal(whole(recording), VALUES.T / 2)


def test_one_channel_a_label(read):
    played = cues(kind="annotations", channels=described("left", "right"))
    found = marks(read(eeg(), played | {"values": [[4, 0], [0, -1], [1, 2]]}))
    assert found == [(4, 4, "left"), (9, 0, "right"), (15, 1, "left"), (15, 2, "right")]
    alone = played | {"channels": described("left"), "values": [[4], [1], [2]]}
    assert [a.label for a in read(eeg(), alone).annotations] == ["left"] * 3
    flags = played | {"kind": "Markers", "values": [[1, 0], [0, 1], [1, 0]]}
    assert marks(read(eeg(), flags)) == CUES
    mouse = cues(kind="Position", channels=described("x", "y"), values=[[3, 4]] * 3)
    assert marks(read(eeg(), mouse)) == []

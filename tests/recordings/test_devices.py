"""The files of devices' own programs: only EEG is read as EEG, and only samples as samples."""

import numpy as np
import pytest

from bci_server.core.errors import BciError
from bci_server.core.overrides import Overrides
from bci_server.recordings.readers import find_recordings, open_recording
from bci_server.recordings.summary import summarise

COUNT = 1000
EEG = np.random.default_rng(0).normal(0, 20, (8, COUNT)).round(2)
PLACES = np.arange(COUNT)
UNIX = 1.7e9 + PLACES / 250
MARKER = np.where(PLACES == 500, 7, 0)


def saved(path, *columns, header="", delimiter=","):
    rows = np.vstack(columns).T
    np.savetxt(path, rows, fmt="%.6f", delimiter=delimiter, header=header, comments="")
    return path


def seen(path, whole, rate=None):
    recording = open_recording(path, Overrides(rate=rate))
    found = summarise(recording)
    rows = [found["channels"].index(name) for name in found["eeg_channels"]]
    marks = [(round(a["onset"], 2), a["label"]) for a in found["annotations"]]
    return whole(recording)[rows], found["lost"], marks


@pytest.mark.parametrize(
    ("channels", "after"),
    [(8, 13), (4, 8), (4, 1), (8, 1), (4, 5)],
    ids=["cyton", "ganglion", "muse", "crown", "brainbit"],
)
def test_brainflows_own_file(tmp_path, whole, channels, after):
    sensors = np.zeros((after, COUNT)) + (EEG[0] if after > 5 else 0)
    columns = (PLACES % 256, EEG[:channels], sensors, UNIX, MARKER)
    samples, lost, marks = seen(saved(tmp_path / "run.csv", *columns, delimiter="\t"), whole)
    assert np.allclose(samples, EEG[:channels]) and (lost, marks) == (0, [(2, "7")])


def test_neurositys_file_and_a_clock_without_a_name(tmp_path, whole):
    path = tmp_path / "samples.csv"
    rows = [
        f"{n % 32}, {', '.join(map(str, EEG[:, n]))}, {'go' * int(n == 500)}, {16 * 10**11 + 4 * n}"
        for n in PLACES
    ]
    path.write_text("\n".join(rows))
    samples, lost, marks = seen(path, whole)
    assert np.allclose(samples, EEG) and (lost, marks) == (0, [(2, "go")])
    assert np.allclose(seen(saved(path, PLACES / 250, EEG), whole)[0], EEG)


def test_a_converted_sd_card_loses_what_its_counter_skips(tmp_path, whole):
    rows = [
        ",".join(map(str, [n % 256, *EEG[:, n], *[0.1, 0.9, 0.4] * int(n % 10 == 3)]))
        for n in PLACES
        if not 600 <= n < 605
    ]
    (path := tmp_path / "SDconverted-1.txt").write_text("\n".join(rows))
    samples, lost, _ = seen(path, whole, rate=250)
    assert lost == 5 and np.allclose(samples[:, 605:], EEG[:, 605:])


def test_samples_that_a_device_flags_as_made_up_are_lost(tmp_path, whole):
    made_up = (PLACES >= 300) & (PLACES < 340)
    unicorn = saved(
        tmp_path / "a.csv", EEG[:2], PLACES + 1, ~made_up,
        header="EEG 1,EEG 2,Counter,Validation Indicator",
    )  # fmt: skip
    testbench = saved(
        tmp_path / "b.csv", PLACES % 129, made_up, EEG[:2], 400 + 0 * PLACES, MARKER,
        header="title:b, sampling:250, labels:COUNTER INTERPOLATED F3 F4 RAW_CQ MARKER, chan:6",
    )  # fmt: skip
    pro = saved(
        tmp_path / "c.csv", UNIX, PLACES % 128, made_up, EEG[:2],
        header="Timestamp,EEG.Counter,EEG.Interpolated,EEG.F3,EEG.F4",
    )  # fmt: skip
    for path, rate in ((unicorn, 250), (testbench, None), (pro, None)):
        samples, lost, _ = seen(path, whole, rate)
        assert lost == 40 and np.allclose(samples[:, ~made_up], EEG[:2, ~made_up])


def test_mind_monitors_elements_are_no_samples(tmp_path, whole):
    rows = [f"{UNIX[n]:.3f},{EEG[0, n]},{EEG[1, n]}" for n in PLACES]
    rows.insert(500, f"{UNIX[500]:.3f},,,/Marker/3")
    rows.insert(100, f"{UNIX[100]:.3f},,,/muse/elements/blink")
    (path := tmp_path / "m.csv").write_text(
        "\n".join(["TimeStamp,RAW_TP9,RAW_AF7,Elements", *rows])
    )
    samples, lost, marks = seen(path, whole)
    assert np.allclose(samples, EEG[:2]) and (lost, marks) == (0, [(2, "3")])


@pytest.mark.parametrize("spacing", [0.001, 0.003])
def test_even_bursts_of_stamps_are_no_holes(tmp_path, whole, spacing):
    stamps = 5000 + PLACES // 12 * 0.048 + PLACES % 12 * spacing
    path = saved(tmp_path / "b.csv", stamps, EEG[:2], header="timestamp,C3,C4")
    assert seen(path, whole)[1] == 0 and open_recording(path).info.rate == 250


def test_an_openbci_session_folder_holds_each_run_once(tmp_path):
    copy = saved(tmp_path / "BrainFlow-RAW_1_0.csv", PLACES % 256, EEG, UNIX, MARKER)
    assert find_recordings([tmp_path]) == [copy]
    own = saved(tmp_path / "OpenBCI-RAW-1.txt", PLACES % 256, EEG, header="%OpenBCI Raw EXG Data")
    assert find_recordings([tmp_path]) == find_recordings([copy, own]) == [own]


def test_persyst_and_bci2000_are_read_in_microvolts(tmp_path, whole):
    counts = (EEG[:2] * 10).round().astype("<i2")
    counts.T.tofile(tmp_path / "clip.dat")
    with pytest.raises(BciError, match=r"without a header.*\.lay"):
        open_recording(tmp_path / "clip.dat")
    (tmp_path / "clip.lay").write_text(
        "[FileInfo]\nFile=clip.dat\nFileType=Interleaved\nSamplingRate=250\nHeaderLength=0\n"
        "Calibration=0.1\nWaveformCount=2\nDataType=0\n[ChannelMap]\nC3=1\nC4=2\n[Patient]\n"
        "Sex=\nHand=\nBirthDate=01/01/00\nTestDate=01/05/2025\nTestTime=10:00:00\n"
    )
    header = (
        "HeaderLen=   400 SourceCh= 2 StatevectorLen= 1\r\n[ State Vector Definition ]\r\n"
        "StimulusCode 8 0 0 0\r\n[ Parameter Definition ]\r\nSource int SamplingRate= 250\r\n"
        "Source list ChannelNames= 2 C3 C4\r\nSource floatlist SourceChOffset= 2 0 0\r\n"
        "Source floatlist SourceChGain= 2 0.1 0.0001mV\r\n\r\n"
    )
    rows = np.hstack([counts.T.copy().view("u1"), MARKER[:, None].astype("u1")])
    (tmp_path / "S001R01.dat").write_bytes(header.encode().ljust(400) + rows.tobytes())
    for name, marks in (("clip.dat", []), ("S001R01.dat", [(2, "7")])):
        samples, _, found = seen(tmp_path / name, whole)
        assert np.allclose(samples, counts / 10) and found == marks
    assert [path.name for path in find_recordings([tmp_path])] == ["S001R01.dat", "clip.lay"]


def test_an_sd_card_is_named_with_the_way_to_convert_it(tmp_path):
    (path := tmp_path / "OBCI_01.TXT").write_text(f"00{',FFFB17' * 8}\n" * 20)
    with pytest.raises(BciError, match="SD card, in hexadecimal counts; convert"):
        open_recording(path)

"""Labels and markers reach training from wherever a file keeps them, or a note says why not."""

import datetime
import json

import edfio
import mne
import numpy as np
import pytest

from bci_server.cli.inspect_recording import inspect_recording
from bci_server.core.errors import BciError
from bci_server.core.overrides import Overrides
from bci_server.decoding.recipe_file import load_recipe
from bci_server.recordings.labels import load_run
from bci_server.recordings.readers import find_recordings, open_recording
from bci_server.recordings.spellings import spelled_class
from bci_server.training.input_signal import input_signal
from bci_server.training.inputs import RunLoader
from bci_server.training.portions import no_labels, portions_for

RATE = 100
CODES = {"1": [1.0, 9.0], "2": [5.0]}


def noise(rows, seconds=12):
    return np.random.default_rng(0).normal(0, 20, (rows, seconds * RATE))


def trigger(idle=0):
    values = np.full(12 * RATE, float(idle))
    for code, onsets in CODES.items():
        for onset in onsets:
            values[round(onset * RATE) :][:5] = int(code)
    return values


def onsets(path, labels=None):
    found = {}
    for trial in load_run(path, labels).trials:
        found.setdefault(trial.label, []).append(round(trial.onset, 2))
    return found


def raw_of(names, types, samples):
    return mne.io.RawArray(samples, mne.create_info(names, RATE, types), verbose="error")


def described(names, types=()):
    kinds = types or [""] * len(names)
    pairs = zip(names, kinds, strict=True)
    return "".join(f"<channel><label>{a}</label><type>{b}</type></channel>" for a, b in pairs)


@pytest.mark.parametrize(
    ("label", "meant"),
    [
        *[(name, "left") for name in ("left_hand", "LeftHand", "MI/left fist", "imagine-left")],
        *[("both_feet", "feet"), ("hands", "fists"), ("Relax", "rest"), ("RH", "right")],
        *[(name, None) for name in ("left_foot", "left_hand_right_foot", "tongue", "T1", "l")],
    ],
)
def test_usual_spellings(label, meant):
    assert spelled_class(label) == meant


def test_a_recipe_takes_the_spellings_it_needs_and_no_advice_guesses(tmp_path, write_edf):
    def run(*names):
        marks = [(4 * index, 4, name) for index, name in enumerate(names)]
        return load_run(write_edf(tmp_path / "run.edf", marks))

    moabb, motor = run("left_hand", "rest", "right_hand", "feet"), load_recipe("motor")
    trials = portions_for(motor, [moabb])[0].trials
    assert [trial.label for trial in trials] == ["left", "rest", "right", "feet"]
    assert "left_hand" in portions_for(load_recipe("tasks"), [moabb])[0].classes
    advice = str(no_labels(motor, run("apple", "rest", "zebra")))
    assert "apple=" not in advice and "rest=" not in advice and "LABEL=left" in advice


@pytest.mark.parametrize("idle", [0, 255])
@pytest.mark.parametrize("kind", ["edf", "csv", "xdf", "xdf stream", "fif"])
def test_a_trigger_channel_is_read_in_every_format(tmp_path, write_xdf, kind, idle):
    path, samples = tmp_path / f"run_raw.{kind[:3]}", np.vstack([noise(2), trigger(idle)])
    stamps, names = 50 + np.arange(12 * RATE) / RATE, ["C3", "C4", "Trigger"]
    eeg = {"name": "amp", "stamps": stamps, "rate": RATE, "kind": "EEG"}
    if kind == "edf":
        signals = [edfio.EdfSignal(x, RATE, label=n) for x, n in zip(samples, names, strict=True)]
        edfio.Edf(signals).write(path)
    elif kind == "csv":
        rows = np.vstack([stamps, samples]).T
        np.savetxt(path, rows, delimiter=",", header="time,C3,C4,STI 014", comments="")
    elif kind == "fif":
        raw_of(["C3", "C4", "D"], ["eeg", "eeg", "stim"], samples).save(path, verbose="error")
    elif kind == "xdf":
        channels = described(["C3", "C4", "ch3"], ["EEG", "EEG", "Trigger"])
        write_xdf(path, eeg | {"values": samples.T, "channels": channels})
    else:
        codes = {"name": "codes", "stamps": stamps, "values": samples[2:].T, "rate": RATE}
        write_xdf(path, eeg | {"values": samples[:2].T, "channels": described(names[:2])}, codes)
    assert onsets(path) == CODES
    signal = input_signal(load_recipe("tasks", {"signal.band": [1, 40]}), [open_recording(path)])
    assert signal.channels == ("C3", "C4")


def test_markers_with_a_rate_and_eeg_without_one(tmp_path, write_xdf):
    stamps = 50 + np.arange(12 * RATE) / RATE
    eeg = {"name": "amp", "kind": "EEG", "channels": described(["C3", "C4"])}
    path = write_xdf(
        tmp_path / "run.xdf",
        eeg | {"stamps": stamps, "values": noise(2).T},
        {"name": "motion", "kind": "ACC", "stamps": stamps, "values": noise(3).T, "rate": RATE},
        {"name": "cues", "stamps": [51, 55, 59], "values": [[1], [2], [1]], "rate": 500},
    )
    info = open_recording(path).info
    assert (info.channels, info.rate, onsets(path)) == (("C3", "C4"), RATE, CODES)


def test_a_seizure_that_is_tied_to_channels_is_one_seizure(tmp_path, write_edf):
    path = write_edf(tmp_path / "night.edf", [(3, 5, "seizure@@C3"), (3, 5, "seizure@@C4")])
    assert [(t.onset, t.end, t.label) for t in load_run(path).trials] == [(3, 8, "seizure")]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("x.csv_bi", "# version = csv_v1.0.0\nchannel,start_time,stop_time,label,confidence\n"
         "TERM,0.0,3.0,bckg,1.0\nTERM,3.0000,8.0000,seiz,1.0000\n"),
        ("x.csv", "channel,start_time,stop_time,label,confidence\r\n"
         "FP1-F7,3.0,7.0,fnsz,1.0\r\nF7-T3,4.0,8.0,fnsz,1.0\r\n"),
        ("x.tse", "version = tse_v1.0.0\n\n0.0000 3.0000 bckg 1.0000\n3.0000 8.0000 gnsz 1.0000\n"),
    ],
)  # fmt: skip
def test_tusz_label_files(tmp_path, write_edf, name, text):
    path = write_edf(tmp_path / "x.edf")
    (tmp_path / name).write_text(text)
    run = load_run(path)
    assert [(t.onset, t.end, t.label) for t in run.trials] == [(3, 8, "seizure")]
    assert not run.recording.notes and find_recordings([tmp_path]) == [path]


@pytest.mark.parametrize(("own", "listed"), [(None, "23.59.55"), ((23, 59, 55), "20.59.55")])
def test_sienas_list_across_midnight_and_with_its_slips(tmp_path, own, listed):
    path = tmp_path / "PN06-1.edf"
    signals = [edfio.EdfSignal(noise(1, 40)[0], RATE, label="C3")]
    edfio.Edf(signals, starttime=own and datetime.time(*own)).write(path)
    (tmp_path / "Seizures-list-PN06.txt").write_text(
        f"File name: PNO6-1.edf\nRegistration start time: {listed}\n\n"
        "Seizure n 1\nStart time: 23:59:58 (CLINICAL ONSET)\nEnd time: 00.00.03\n\n"
        "Seizure n 2\nSeizure start time: 00.00.15\nSeizure end time: 00.00.25\n\n"
        "File name: PN06-10.edf\nSeizure start time: 00.00.05\nSeizure end time: 00.00.07\n"
    )
    assert [(t.onset, t.end) for t in load_run(path).trials] == [(3, 8), (20, 30)]


def test_a_label_file_that_was_not_read_is_named_but_not_anothers(tmp_path, write_edf):
    path = write_edf(tmp_path / "a1.edf")
    write_edf(tmp_path / "a10.edf")
    for name in ("a1.evt", "a1_markers.csv", "seizure times.txt", "a10_labels.csv", "README.txt"):
        (tmp_path / name).write_text("12,left\n")
    (note,) = load_run(path).recording.notes
    assert "a1.evt, a1_markers.csv" in note and "seizure times.txt" in note
    assert "a10" not in note and "README" not in note


def test_bids_events_are_inherited_and_told_apart_by_value(tmp_path, write_edf):
    path = write_edf(tmp_path / "sub-01" / "ses-1" / "eeg" / "sub-01_ses-1_task-mi_eeg.edf")
    rows = ["1\t2\tcue\t11.0", "n/a\t2\tcue\t12", "5\t2\tcue\t12", "9\t2\tcue\t11"]
    text = "\n".join(["onset\tduration\ttrial_type\tvalue", *rows])
    (tmp_path / "task-mi_events.tsv").write_text(text)
    (tmp_path / "sub-01" / "task-other_events.tsv").write_text("onset\tduration\tvalue\n3\t1\tx")
    assert onsets(path) == {"11": [1, 9], "12": [5]}
    assert onsets(path, {"11": "left"}) == {"left": [1, 9]}
    assert onsets(path, {"cue": "fists"}) == {"fists": [1, 5, 9]}
    assert "no onset are left out: 1" in load_run(path).recording.notes[0]
    (tmp_path / "sub-01" / "sub-01_task-mi_events.tsv").write_text(
        "onset\tduration\tvalue\n3\t1\tx"
    )
    assert onsets(path) == {"x": [3]}


@pytest.mark.parametrize("told_by", ["fif", "raw", "channels.tsv"])
def test_bad_and_other_channels_are_not_trained_on(tmp_path, write_edf, told_by):
    names, types = ["C3", "Cz", "C4", "EXG1", "Fp1"], ["eeg", "eeg", "eeg", "emg", "eog"]
    given = raw_of(names, types, noise(5) * 1e-6)
    given.info["bads"] = ["Cz"]
    if told_by == "fif":
        given.save(given := tmp_path / "run_raw.fif", verbose="error")
    elif told_by == "channels.tsv":
        given = write_edf(tmp_path / "sub-1_eeg.edf", channels=[(n, RATE, "uV") for n in names])
        rows = [
            f"{n}\t{t}\t{'bad' if n == 'Cz' else 'n/a'}" for n, t in zip(names, types, strict=True)
        ]
        (tmp_path / "sub-1_channels.tsv").write_text("\n".join(["name\ttype\tstatus", *rows]))
    (run,) = RunLoader(None, Overrides()).load(given)
    recipe = load_recipe("tasks", {"signal.band": [1, 40]})
    assert input_signal(recipe, [run.recording]).channels == ("C3", "C4")
    assert run.recording.info.channels == tuple(names)


def test_a_file_that_types_nothing_as_eeg_keeps_its_channels(tmp_path):
    raw_of(["C3", "C4"], "misc", noise(2)).save(tmp_path / "run_raw.fif", verbose="error")
    assert not open_recording(tmp_path / "run_raw.fif").set_aside


@pytest.mark.parametrize("naming", ["neuromag", "bids"])
def test_the_parts_of_a_split_fif_count_once(tmp_path, naming):
    raw = raw_of(["C3", "C4"], "eeg", noise(2, 400) * 1e-6)
    raw.save(tmp_path / "run_eeg.fif", split_size="1.15MB", split_naming=naming, verbose="error")
    parts = sorted(tmp_path.glob("*.fif"), key=lambda part: (len(part.name), part.name))
    assert len(parts) > 1 and find_recordings([tmp_path]) == parts[:1]
    assert [run.recording.duration for run in RunLoader(None, Overrides()).load(parts)] == [400]
    loader = RunLoader(None, Overrides())
    loader.load(parts[1])
    with pytest.raises(BciError, match="both sides of a split"):
        loader.load(parts[0])


def test_a_numbered_fif_that_is_no_part_counts(tmp_path):
    for name in ("run_raw.fif", "run_raw-1.fif"):
        raw_of(["C3"], "eeg", noise(1)).save(tmp_path / name, verbose="error")
    assert len(find_recordings([tmp_path])) == 2


def test_inspect_shows_what_training_will_see(tmp_path, write_edf, capsys):
    channels = [(name, RATE, "uV") for name in ("C3", "C4", "ECG")]
    path = write_edf(tmp_path / "x.edf", [(1, 2, "T9")], channels=channels)
    (tmp_path / "x.tse").write_text("version = tse_v1.0.0\n3.0 8.0 seiz 1.0\n")
    (tmp_path / "x_channels.tsv").write_text("name\ttype\tstatus\nC3\tEEG\tgood\nC4\tEEG\tbad\n")
    printed = []
    for as_json in (True, False):
        inspect_recording(str(path), as_json, "T9=left", Overrides())
        printed.append(capsys.readouterr().out)
    found = json.loads(printed[0])
    assert (found["eeg_channels"], found["lost"]) == (["C3"], 0)
    assert found["label_sources"] == {"x.edf": {"T9": 1}, "x.tse": {"seizure": 1}}
    assert found["classes"] == {"left": 1, "seizure": 1}
    assert "C4 (bad), ECG" in printed[1] and "seizure (1)" in printed[1]

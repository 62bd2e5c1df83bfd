from pathlib import Path

import pytest
from scipy.io import savemat

from bci_server.core.errors import BciError
from bci_server.recordings.conventions import person_of
from bci_server.recordings.labels import load_run, parse_labels
from bci_server.recordings.seizures import is_seizure

CUES = [(0, 4, "T0"), (4, 4, "T1"), (8, 4, "T2")]


def trials(path, labels=None):
    return [(t.onset, t.duration, t.label) for t in load_run(path, labels).trials]


def test_parse_labels():
    assert parse_labels(" T1 = left,T2=right,") == {"T1": "left", "T2": "right"}
    for text in ("", "T1", "T1=", "=left", "T1=left,T1=right"):
        with pytest.raises(BciError, match="--labels"):
            parse_labels(text)


def test_the_run_number_gives_the_classes(write_edf, tmp_path):
    for run in range(3, 15):
        pair = ["left", "right"] if run in (3, 4, 7, 8, 11, 12) else ["fists", "feet"]
        found = trials(write_edf(tmp_path / f"S001R{run:02}.edf", CUES))
        assert [label for _, _, label in found] == ["rest", *pair]
    assert trials(write_edf(tmp_path / "S001R02.edf", CUES[:1])) == [(0, 20, "rest")]


def test_labels_name_what_counts(write_edf, tmp_path):
    path = write_edf(tmp_path / "a.edf", [*CUES, (12, 2, "Feet"), (14, 2, "cough")])
    with pytest.raises(BciError, match="--labels"):
        load_run(path)
    expected = [(0, 4, "rest"), (4, 4, "right"), (12, 2, "feet")]
    assert trials(path, {"t1": "right", "T9": "left"}) == expected


def test_markers_last_until_the_next_trial(write_edf, tmp_path):
    marks = [(0, "Recording starts"), (1, "a"), (3, "b"), (4, "BAD_blink"), (5, "a"), (11, "b")]
    path = write_edf(tmp_path / "a.edf", [(onset, None, text) for onset, text in marks])
    assert trials(path) == [(1, 2, "a"), (3, 2, "b"), (5, 6, "a"), (11, 2, "b")]
    assert trials(write_edf(tmp_path / "b.edf")) == []


def test_trials_end_with_the_signal(write_edf, tmp_path):
    run = load_run(write_edf(tmp_path / "a.edf", [(18, 9, "a"), (25, 1, "b")]))
    assert [(t.onset, t.end) for t in run.trials] == [(18, 20)]
    assert "after the signal ends" in run.recording.notes[0]


@pytest.mark.parametrize(
    ("path", "person"),
    [
        ("x/S007R04.edf", "S007"),
        ("x/PN00-1.edf", "PN00"),
        ("chb21/chb21_19.edf", "chb01"),
        ("x/chb17a_03.edf", "chb17"),
        ("x/sub-chb21_task-rest_eeg.edf", "chb01"),
        ("x/sub-04_ses-1_eeg.edf", "sub-04"),
        ("x/B0104E.gdf", "B01"),
        ("subject1/session2/data.csv", "subject1"),
        ("alex/monday.edf", "alex"),
    ],
)
def test_person(path, person):
    assert person_of(Path(path)) == person


def test_seizure_spellings():
    assert all(map(is_seizure, ["Seizure", "sz", "sz_foc_ia", "SEIZ.", "fnsz", "Seizure #2"]))
    assert not any(map(is_seizure, ["no seizure", "non-seizure", "pre-ictal", "Seizure end", "s"]))


def test_one_seizure_from_several_sources_is_one_trial(write_edf, tmp_path):
    path = write_edf(tmp_path / "chb01_01.edf", [(3, None, "Seizure onset"), (8, None, "sz_end")])
    assert trials(path) == [(3, 5, "seizure")]
    entry = (
        "File Name: chb01_01.edf\nNumber of Seizures in File: 1\nSeizure Start Time: 4 seconds\n"
    )
    (tmp_path / "chb01-summary.txt").write_text(entry + "Seizure End Time: 9 seconds\n")
    assert trials(path) == [(3, 6, "seizure")]
    (tmp_path / "chb01-summary.txt").write_text(entry)
    with pytest.raises(BciError, match="later end"):
        load_run(path)


def test_bids_events_replace_the_annotations(write_edf, tmp_path):
    path = write_edf(tmp_path / "sub-1_eeg.edf", CUES)
    events = tmp_path / "sub-1_events.tsv"
    events.write_text("onset\tduration\ttrial_type\n0\t20\tbckg\n1\tn/a\tleft\n4\t2,5\tsz\n")
    assert trials(path) == [(1, 3, "left"), (4, 2.5, "seizure")]
    events.write_text("onset\tduration\ttrial_type\n2,996\t1\tsz\n")
    with pytest.raises(BciError, match=r"Line 2 .* '2,996'"):
        load_run(path)


def test_graz_cues(write_gdf, tmp_path):
    events = [(0, 32766), (1, 768), (4, 769), (10, 768), (10, 1023), (13, 770), (14, 781)]
    path = write_gdf(tmp_path / "B0101T.gdf", events)
    assert trials(path) == [(4, 4, "left"), (13, 4, "right")]
    assert trials(path, {"769": "feet"}) == [(4, 4, "feet")]


def test_hidden_graz_cues_come_from_the_label_file(write_gdf, tmp_path):
    path = write_gdf(tmp_path / "B0104E.gdf", [(1, 768), (4, 783), (13, 783)])
    with pytest.raises(BciError, match=r"B0104E\.mat"):
        load_run(path)
    savemat(tmp_path / "B0104E.mat", {"classlabel": [[2], [1]]})
    assert trials(path) == [(4, 4, "right"), (13, 4, "left")]
    savemat(tmp_path / "B0104E.mat", {"classlabel": [[2]]})
    with pytest.raises(BciError, match="2 cues"):
        load_run(path)

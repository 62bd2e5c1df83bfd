"""SzCORE's scorer looks for each `sub-*/**/*.tsv` of the data set at the same path in ours."""

from datetime import datetime

import pytest

from bci_server.core.errors import BciError
from bci_server.training.seizure_scores import SeizureTally
from bci_server.training.szcore import export_detections, szcore_tsv

BIDS = "sub-{0}/ses-{1}/eeg/sub-{0}_ses-{1}_task-szMonitoring_run-00"


def exported(tmp_path, *files):
    tallies = {str(tmp_path / "data" / file): SeizureTally(60.0) for file in files}
    export_detections({"seizure": tallies}, tmp_path / "out")
    return sorted(str(path.relative_to(tmp_path / "out")) for path in tmp_path.rglob("*.tsv"))


@pytest.mark.parametrize(
    "sessions", [[("01", "01")], [("01", "01"), ("01", "02")], [("01", "01"), ("02", "01")]]
)
def test_the_tree_is_the_data_sets_however_many_subjects_there_are(tmp_path, sessions):
    stems = [BIDS.format(*session) for session in sessions]
    written = exported(tmp_path, *(f"{stem}_eeg.edf" for stem in stems))
    assert written == [f"{stem}_events.tsv" for stem in stems]


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        ("chb01/chb01_03.edf", "chb01/chb01_03_events.tsv"),
        ("chb21/chb21_03.edf", "chb21/chb21_03_events.tsv"),
        ("chb01_03.edf", "chb01_03_events.tsv"),
        (
            f"{BIDS.format('01', '02').split('/')[-1]}_eeg.edf",
            f"{BIDS.format('01', '02')}_events.tsv",
        ),
    ],
)
def test_one_recording_keeps_the_folder_of_its_person(tmp_path, file, expected):
    assert exported(tmp_path, file) == [expected]


def test_no_labels_are_overwritten_and_no_detections_lost(tmp_path):
    with pytest.raises(BciError, match="both be written"):
        exported(tmp_path, "a.edf", "a.bdf")
    labels = tmp_path / f"{BIDS.format('01', '01')}_events.tsv"
    labels.parent.mkdir(parents=True)
    labels.write_text("the publisher's")
    recording = str(labels).replace("_events.tsv", "_eeg.edf")
    with pytest.raises(BciError, match="own labels"):
        export_detections({"seizure": {recording: SeizureTally(60.0)}}, tmp_path)
    assert labels.read_text() == "the publisher's"


def test_the_rows_are_those_of_the_szcore_example(data):
    header = (data / "chbmit/szcore-sample_events.tsv").read_text().splitlines()[0]
    first, row = szcore_tsv(SeizureTally(3600.0, [(10, 25.5, 0.9)])).splitlines()
    *event, date, duration = row.split("\t")
    assert (first, event, duration) == (header, ["10.00", "15.50", "sz", "0.90", "n/a"], "3600.00")
    datetime.strptime(date, "%Y-%m-%d %H:%M:%S")
    assert szcore_tsv(SeizureTally(3600.0)).splitlines()[1].startswith("0.00\t3600.00\tbckg")

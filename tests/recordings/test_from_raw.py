import pickle

import mne
import numpy as np
import pytest

from bci_server.core.errors import BciError
from bci_server.recordings.from_raw import run_from_raw
from bci_server.recordings.labels import load_run

CUES = [(0, 4, "T0"), (4, 4, "T1"), (8, 4, "T2")]


def read(path):
    return mne.io.read_raw(path, verbose="error")


def trials(run):
    return [(round(t.onset, 6), round(t.duration, 6), t.label) for t in run.trials]


@pytest.mark.parametrize("as_fif", [False, True])
def test_a_raw_gives_what_its_file_gives(write_edf, whole, tmp_path, as_fif):
    channels = [("C3", 100, "uV"), ("C4", 100, "mV"), ("Temp", 100, "degC")]
    path = write_edf(tmp_path / "S007R06.edf", CUES, channels=channels)
    if as_fif:
        read(path).crop(1).save(path := tmp_path / "S007R06_raw.fif", verbose="error")
    ours, theirs = load_run(path), pickle.loads(pickle.dumps(run_from_raw(read(path))))
    assert [t.label for t in theirs.trials] == ["rest", "fists", "feet"]
    assert (trials(theirs), theirs.person) == (trials(ours), "S007")
    assert theirs.recording.info == ours.recording.info
    np.testing.assert_allclose(whole(theirs.recording), whole(ours.recording), atol=1e-6)


def test_label_files_follow_a_crop_and_yield_to_new_annotations(write_edf, tmp_path):
    path = write_edf(tmp_path / "a.edf", [(1, 1, "old")])
    (tmp_path / "a_events.tsv").write_text("onset\tduration\tvalue\n4\t4\tleft\n18\t1\tright\n")
    raw = read(path).crop(5, 15).load_data(verbose="error").resample(50, verbose="error")
    assert trials(run_from_raw(raw)) == [(0, 3, "left")]
    raw.set_annotations(mne.Annotations([2], [3], ["feet"]))
    assert trials(run_from_raw(raw)) == [(2, 3, "feet")]


def test_joined_runs_must_agree_on_their_classes(write_edf, tmp_path):
    def joined(*runs):
        raws = [read(write_edf(tmp_path / f"S001R{run:02}.edf", CUES[1:2])) for run in runs]
        return mne.concatenate_raws(raws, verbose="error")

    assert trials(run_from_raw(joined(4, 8))) == [(4, 4, "left"), (24, 4, "left")]
    with pytest.raises(BciError, match="T1 and T2"):
        run_from_raw(joined(4, 6))


def test_a_raw_with_no_file_is_in_volts(whole):
    raw = mne.io.RawArray(np.full((1, 500), 2e-5), mne.create_info(["C3"], 100, "eeg"), verbose=0)
    run = run_from_raw(raw.set_annotations(mne.Annotations([1], [2], ["left"])))
    assert trials(run) == [(1, 2, "left")]
    np.testing.assert_allclose(whole(run.recording), 20)

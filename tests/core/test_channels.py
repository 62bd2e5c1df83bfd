import numpy as np
import pytest

from bci_server.core.channels import canonical, is_eeg
from bci_server.core.electrodes import head_position
from bci_server.core.errors import BciError
from bci_server.core.overrides import Overrides, parse_channel_map
from bci_server.core.units import microvolts_per


@pytest.mark.parametrize(
    ("label", "name"),
    [
        *((label, "C3") for label in ("c3", "C3..", "EEG C3-REF", "C3-LE", "EEG:C3", "C3-A2")),
        ("T3", "T7"),
        ("Fcz.", "FCz"),
        ("FZ", "Fz"),
        ("FP1-T3", "Fp1-T7"),
        ("T8-P8-0", "T8-P8"),
        (" Right AUX", "Right AUX"),
    ],
)
def test_spellings_of_a_channel_become_one(label, name):
    assert canonical(label) == name


def test_other_signals_are_told_from_eeg():
    others = ["Counter", "Timestamp", "TRIGGER", "Battery Level", "AccX", "ECG", "-", "nd", "VEOG"]
    assert [label for label in others if is_eeg(label)] == []
    assert all(map(is_eeg, ["C3", "TP9", "Fp1-F7", "A12", "Right AUX", "EXG Channel 0"]))


def test_head_positions_follow_the_standard_montage():
    import mne

    standard = mne.channels.make_standard_montage("biosemi64").get_positions()["ch_pos"]
    for name, (x, y, z) in standard.items():
        from_vertex = np.degrees(np.arctan2(np.hypot(x, y), z)) / 115
        expected = from_vertex * np.array([x, y]) / max(np.hypot(x, y), 1e-9)
        assert head_position(name) == pytest.approx(expected, abs=0.06), name


@pytest.mark.parametrize(
    ("unit", "factor"),
    [("V", 1e6), ("millivolts", 1e3), ("\u00b5V", 1), ("0", 1e6), ("-6", 1), ("DegC", None)],
)
def test_units(unit, factor):
    assert microvolts_per(unit) == factor


def test_a_channel_map_is_a_list_or_pairs(tmp_path):
    (tmp_path / "map.txt").write_text("C3\r\nC4\r\n", encoding="utf-16")
    from_file = Overrides(channels=parse_channel_map(f"@{tmp_path / 'map.txt'}"))
    assert from_file.rename(["A1", "A2"]) == ("C3", "C4")
    assert Overrides(channels=parse_channel_map("a2=C4")).rename(["A1", "A2"]) == ("A1", "C4")
    with pytest.raises(BciError, match="2 names for 3 channels"):
        from_file.rename(["A1", "A2", "A3"])

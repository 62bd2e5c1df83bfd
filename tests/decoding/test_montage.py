import numpy as np
import pytest

from bci_server.core.errors import BciError
from bci_server.decoding.montage import choose_channels, match_channels
from bci_server.decoding.recipe_file import load_recipe


def test_pairs_are_taken_as_they_are_reversed_or_derived():
    labels = ["Counter", "EEG T3-REF", "f7", "P7-T7", "FP1-F7"]
    montage = match_channels(["Fp1-F7", "F7-T7", "T7-P7"], labels, None)
    samples = np.array([999.0, 1, 10, 100, 1000])
    assert (montage.matrix @ samples[montage.rows]).tolist() == [1000, 9, -100]


def test_a_missing_channel_is_named_unless_the_model_can_do_without():
    assert match_channels(["C3", "Cz", "C4"], ["c4", "C3.."], 2).channels == ("C3", "C4")
    with pytest.raises(BciError, match="lacks Cz, which"):
        match_channels(["C3", "Cz", "C4"], ["C4", "C3"], None)
    with pytest.raises(BciError, match="1 where 2 are needed"):
        match_channels(["C3", "Cz", "C4"], ["C4", "O1"], 2)


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (
            "Fp1 Fp2 C3 C4 T5 T6 O1 O2",
            "P7-O1 P8-O2 C3-C4 C3-Fp1 C3-P7 C4-Fp2 C4-P8 Fp1-Fp2 O1-O2",
        ),
        ("TP9 AF7 AF8 TP10", "AF7-AF8 AF7-TP9 AF8-TP10"),
        ("T3-C3 C4-T4 O1-P7 ECG", "P7-O1 C4-T8 T7-C3"),
    ],
)
def test_neighbours_are_paired_when_the_listed_pairs_are_too_few(labels, expected):
    listed = load_recipe("seizure").signal.channels
    for order in (labels.split(), labels.split()[::-1]):
        assert choose_channels(listed, order, 8, 4) == tuple(expected.split())

import numpy as np
import pytest

from bci_server.core.errors import BciError
from bci_server.decoding.montage import match_channels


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

"""The same electrodes, however an amplifier names them and whatever it measures them against."""

import numpy as np
import pytest

from bci_server.core.channels import canonical, is_eeg
from bci_server.core.errors import BciError
from bci_server.decoding.montage import match_channels

SITES = ["Fp1", "F7", "C3", "Cz", "C4"]
SIGNAL = np.random.default_rng(0).normal(0, 20, (5, 50))


def derived(wanted, labels, samples):
    montage = match_channels(wanted, labels, None)
    return montage.matrix @ samples[montage.rows]


@pytest.mark.parametrize(
    "spelling",
    ["EEG {}-G2", "POL {}", "POL {}-Ref", "{}:M2", "{}/A1", "EEG.{}", "{}-A1+A2", "{} - GND"],
)
def test_spellings_of_an_electrode(spelling):
    labels = [spelling.format(site) for site in SITES]
    assert list(map(canonical, labels)) == SITES
    assert all(map(is_eeg, labels))


def test_other_inputs_stay_what_they_are():
    assert not any(map(is_eeg, ["POL E", "POL DC01", "POL $A1", "EEG.Counter", "EOG1:M2"]))
    assert canonical("Fp1:F7") == "Fp1-F7"


def test_every_channel_against_one_site():
    labels = ["Fp1-Cz", "F7-Cz", "C3-Cz", "C4-Cz", "ECG"]
    samples = np.vstack([SIGNAL[[0, 1, 2, 4]] - SIGNAL[3], np.ones(50)])
    pairs = derived(["Fp1-F7", "C3-Cz", "Cz-C4"], labels, samples)
    np.testing.assert_allclose(pairs, SIGNAL[[0, 2, 3]] - SIGNAL[[1, 3, 4]])
    np.testing.assert_allclose(derived(SITES, labels, samples), SIGNAL - SIGNAL.mean(axis=0))
    with pytest.raises(BciError, match="lacks Pz"):
        derived(["Pz"], labels, samples)


def test_a_chain_of_pairs_gives_no_lone_site():
    with pytest.raises(BciError, match="lacks Cz"):
        derived(["Cz"], ["Fz-Cz", "C3-Cz", "Cz-Pz"], SIGNAL[:3])

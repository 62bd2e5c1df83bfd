import pytest

from bci_server.core.channels import is_eeg, is_eog
from bci_server.core.connectors import misleading_connectors
from bci_server.core.errors import BciError
from bci_server.core.overrides import Overrides
from bci_server.core.signal import SignalInfo
from bci_server.decoding.decoder import bind
from bci_server.decoding.model_file import load_model


def banks(letters, size=32, spelling="{}{}"):
    return tuple(spelling.format(x, n + 1) for x in letters for n in range(size))


@pytest.mark.parametrize(
    "labels",
    [banks("ABCD"), banks("ABCDEFGH"), banks("ABCD", 4), banks("ABCD", 32, "EEG {}{}-Ref")],
)
@pytest.mark.parametrize("model", ["motor", "seizure"])
def test_connector_names_ask_for_a_map(labels, model):
    with pytest.raises(BciError, match="channel map with --channels"):
        bind(load_model(model), SignalInfo(labels, 256))


def test_electrodes_are_not_taken_for_connectors():
    assert not misleading_connectors([*banks("C", 6), *banks("F", 10), "A1", "A2", "E1", "E2"])


def test_a_map_wins_over_the_connectors_of_the_same_name():
    labels = banks("ABCD")
    names = Overrides(channels=("D19=C3", "A1=Cz", "B22=C4")).rename(labels)
    montage, _ = bind(load_model("motor"), SignalInfo(names, 256))
    assert {labels[row] for row in montage.rows} == {"D19", "A1", "B22"}


def test_a_channel_is_switched_off_and_on_by_its_electrode():
    names = Overrides(channels=("f7=off", "EOG=OFF")).rename(["F7..", "C3..", "EOG"])
    assert names == ("F7 (off)", "C3..", "EOG (off)")
    assert not (is_eeg(names[0]) or is_eog(names[2]))
    assert Overrides(channels=("F7=F7",)).rename(names)[0] == "F7"
    assert Overrides(channels=("C3", "off")).rename(["ch1", "ch2"]) == ("C3", "ch2 (off)")

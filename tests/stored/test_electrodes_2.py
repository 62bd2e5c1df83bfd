from pathlib import Path

from bci_server.sources.electrode_choice import ChoiceStore

LABELS = ("ch1", "ch2", "ch3", "ch4")


def test_remembered_electrodes_are_found_for_their_source_and_layout_only():
    store = ChoiceStore(Path(__file__).parent / "2")
    choice = store.load("board ganglion COM3", LABELS)
    assert choice.applied_to(LABELS) == ("C3", "Cz", "C4", "ch4 (off)")
    assert not store.load("board ganglion COM4", LABELS).names
    assert not store.load("board ganglion COM3", LABELS[:3]).names

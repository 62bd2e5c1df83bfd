import threading
from itertools import islice

import numpy as np
import pytest

from bci_server.core.overrides import Overrides
from bci_server.sources.electrode_choice import ChoiceStore, ElectrodeChoice
from bci_server.sources.replay import ReplaySource
from bci_server.sources.scenario import open_playable
from bci_server.sources.selectable import SelectableSource


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("replay") / "gap.toml"
    path.write_text('seconds = 12\nfault = [{kind = "dropout", at = 5, seconds = 2}]')
    return open_playable(path, Overrides())


@pytest.mark.parametrize("position", [0, 1.5, 4, 6, 7, 11.5, 12])
def test_after_a_jump_the_samples_gaps_and_markers_are_those_of_that_place(recording, position):
    whole = np.concatenate([chunk.lost_as_nan() for chunk in recording.chunks(4)], axis=1)
    replay = ReplaySource(recording, speed=90)
    replay.jump(position)
    connected, *signals = replay.deliveries(threading.Event())
    played = np.concatenate([whole[:, :0], *(s.chunk.lost_as_nan() for s in signals)], axis=1)
    assert connected.t == position
    np.testing.assert_array_equal(played, whole[:, round(position * 256) :])
    assert [m.onset for s in signals for m in s.markers] == [5 - position] * (position <= 5)


def test_new_names_act_as_a_reconnection_from_which_markers_count(recording):
    selectable = SelectableSource(ReplaySource(recording, speed=32))
    deliveries = selectable.deliveries(stopping := threading.Event())
    _, *before = islice(deliveries, 3)
    selectable.choose(selectable.selection, ElectrodeChoice(names={"C3": "C4", "C4": "C3"}))
    connected, *after = deliveries
    stopping.set()
    assert connected.info.channels.index("C4") == recording.info.channels.index("C3")
    seconds = sum(len(signal.chunk) for signal in before) / 256
    assert [marker.onset for signal in after for marker in signal.markers] == [5 - seconds]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("{", "damaged"),
        ("[]", "damaged"),
        ('{"version": 1}', "damaged"),
        ('{"version": 2}', "newer"),
    ],
)
def test_names_that_cannot_be_recalled_forbid_moves(recording, tmp_path, content, words):
    selectable = SelectableSource(ReplaySource(recording, speed=1000))
    selectable.store = ChoiceStore(tmp_path)
    selectable.store.save(
        selectable.identity, recording.info.channels, ElectrodeChoice(off=("Cz",))
    )
    next(tmp_path.glob("electrodes/*.json")).write_text(content)
    _, *signals = selectable.deliveries(stopping := threading.Event())
    stopping.set()
    assert signals and all(words in signal.problem for signal in signals)


def test_connectors_that_the_user_passed_over_are_off():
    labels = [f"{bank}{pin}" for bank in "ABC" for pin in range(1, 33)]
    names = ElectrodeChoice(names={"A1": "C3"}).applied_to(labels)
    assert (names[0], names[labels.index("C3")]) == ("C3", "C3 (off)")

"""Trigger channels, whole and in chunks, and marker streams that declare a rate."""

import threading
from contextlib import closing
from itertools import pairwise

import numpy as np
import pytest

from bci_server.core.channels import is_eeg
from bci_server.core.deliveries import Connected, Signal
from bci_server.recordings.formats.triggers import TriggerDecoder, trigger_onsets, trigger_rows
from bci_server.sources.electrode_choice import ChoiceStore, ElectrodeChoice
from bci_server.sources.lsl.discovery import is_markers
from bci_server.sources.lsl.library import pylsl
from bci_server.sources.lsl.markers import MarkerFormat
from bci_server.sources.lsl.source import LslSource
from tests.support.amplifier import unique_name
from tests.support.outlet_process import OutletProcess
from tests.support.processes import PATIENCE


def levels(*runs):
    return np.concatenate([np.full(length, code, float) for code, length in runs])


CHANNELS = {
    "idles at zero": (levels((0, 50), (1, 2), (0, 48), (2, 2), (0, 9)), [(50, "1"), (100, "2")]),
    "idles high": (levels((255, 50), (1, 2), (255, 48), (0, 2), (255, 9)), [(50, "1"), (100, "0")]),
    "idles at -1": (levels((-1, 50), (3, 1), (-1, 9)), [(50, "3")]),
    "one line, high": (levels((1, 50), (0, 2), (1, 48), (0, 2), (1, 9)), [(50, "0"), (100, "0")]),
    "long codes": (levels((0, 20), (1, 80), (0, 20), (1, 80), (0, 9)), [(20, "1"), (120, "1")]),
    "codes add up": (
        levels((0, 50), (1, 5), (3, 5), (1, 5), (0, 9)),
        [(50, "1"), (55, "3"), (60, "1")],
    ),
    "lost samples": (levels((0, 50), (4, 2), (np.nan, 5), (4, 2), (0, 9)), [(50, "4")]),
    "constant": (levels((7, 50)), []),
    "analogue noise": (np.random.default_rng(0).normal(size=200), []),
}


@pytest.mark.parametrize("case", CHANNELS)
def test_a_channel_gives_the_same_markers_whole_and_however_it_is_cut(case):
    values, expected = CHANNELS[case]
    for seed in range(10):
        cuts = [0, *np.sort(np.random.default_rng(seed).integers(len(values), size=8 * seed)), None]
        decode, pieces = TriggerDecoder(), [(a, values[a:b]) for a, b in pairwise(cuts)]
        assert [(a + i, code) for a, piece in pieces for i, code in decode(piece)] == expected
        assert trigger_onsets(piece for _, piece in pieces) == expected


def test_the_high_bits_of_a_biosemi_status_are_no_markers():
    values = levels((1 << 20, 30), (1 << 16 | 1 << 20, 30), (1 << 20 | 5, 3), (1 << 20, 30))
    assert trigger_onsets([values], "Trig1") == [(60, "5")]


def test_trigger_channels_are_found_by_label_or_type():
    labels = ["C3", "TRG", "Marker0", "MarkerIndex", "Timestamp", "ch6", "ch7", "STI 014 (off)"]
    assert trigger_rows(labels) == [1, 2]
    assert trigger_rows(labels, ["stim", "EEG", "", "", "", "Trigger", "EEG", ""]) == [1, 2, 5]
    assert trigger_rows(["STI 001", "STI 002", "STI 014"]) == [2]


def test_a_live_stream_s_trigger_channels_become_markers_and_are_not_eeg():
    name, stopping, heard = unique_name(), threading.Event(), []
    channels = [{"label": "C3"}, {"label": "TRIGGER", "unit": "V"}, {"label": "In", "type": "stim"}]
    stream = OutletProcess((name, "EEG", 3, 100.0, "float32", name), channels)
    rows = [np.zeros(200), levels((255, 50), (1, 3), (255, 147)), levels((0, 150), (8, 50))]

    def send():
        stream.wait_for_consumers(PATIENCE)
        stream.push_chunk(np.transpose(rows).tolist())

    threading.Thread(target=send).start()
    (timer := threading.Timer(PATIENCE, stopping.set)).start()
    source = LslSource(name)
    with closing(source.deliveries(stopping)) as deliveries:
        info = next(x.info for x in deliveries if isinstance(x, Connected))
        while sum(len(signal.chunk) for signal in heard) < 200:
            heard.append(next(x for x in deliveries if isinstance(x, Signal)))
    timer.cancel()
    assert [label for label in info.channels if is_eeg(label)] == ["C3"]
    assert [(x.onset, x.label) for s in heard for x in s.markers] == [(0.5, "1"), (1.5, "8")]
    assert {name, f"{name}@{name}"} < source.aliases


def test_names_that_were_saved_with_the_trigger_s_plain_label_still_apply(tmp_path):
    store, labels = ChoiceStore(tmp_path), ("ch1", "Trigger:ch2")
    store.save("amp", ("ch1", "ch2"), ElectrodeChoice(names={"ch1": "C3"}, off=("ch2",)))
    assert store.load("amp", labels).applied_to(labels) == ("C3", "Trigger:ch2")


@pytest.mark.parametrize("kind", ["Markers", "MarkerStream", "stim", "Events", "Trigger"])
@pytest.mark.parametrize(
    ("values", "seconds_apart", "expected"),
    [
        ([1, 1, 2, 2, 0], 1.0, ["1", "1", "2", "2"]),
        ([0, 0, 1, 1, 0, 1, 2, 2], 0.01, ["1", "1", "2"]),
        ([255, 255, 255, 3, 255, 255, 3], 0.01, ["3", "3"]),
    ],
)
def test_a_marker_stream_that_declares_a_rate(kind, values, seconds_apart, expected):
    stream = pylsl.StreamInfo("cues", kind, 1, 100, "int32", "cues")
    stamps = (np.arange(len(values)) * seconds_apart).tolist()
    read = MarkerFormat(stream).read(np.array(values)[:, np.newaxis], stamps)
    assert is_markers(stream) and [label for _, label, _ in read] == expected

"""Headsets through the real BrainFlow: its synthetic and playback boards, and a Cyton on a pty."""

import asyncio
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from bci_server.core.deliveries import Signal
from bci_server.core.errors import BciError
from bci_server.core.signal import SignalInfo
from bci_server.engine.output import DeliveryCallback
from bci_server.live.config import load_stations
from bci_server.recordings.readers import open_recording
from bci_server.sources.headsets.board import eeg_boards, find_board
from bci_server.sources.headsets.packets import PacketCounter
from bci_server.sources.headsets.source import HeadsetSource
from tests.support.amplifier import outlet, unique_name
from tests.support.live import running
from tests.support.processes import output_of, refusal


def signals_heard(watcher):
    heard = []
    watcher.station.outputs.append(
        DeliveryCallback(
            lambda outcome: isinstance(outcome.delivery, Signal) and heard.append(outcome.delivery)
        )
    )
    return heard


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
async def test_a_cyton_is_awaited_read_through_lost_packets_and_found_again(tmp_path):
    from tests.support.cyton import CYTON, MICROVOLTS_A_COUNT, Cyton

    cyton = Cyton(tmp_path / "ttyUSB0")
    source = HeadsetSource(find_board("cyton", str(cyton.port)))
    async with running(source) as watcher:
        heard = signals_heard(watcher)
        status = await watcher.detail("check --board-port")
        assert "Make sure you provided correct port name" in status["detail"]
        with cyton:
            await watcher.until(lambda event: event["t"] > 1.2)
            cyton.drop = 7
            await watcher.until(lambda event: sum(s.chunk.missing for s in heard))
        await watcher.detail("is silent")
        read = np.concatenate([signal.chunk.lost_as_nan() for signal in heard], axis=1).T
        sent, t = np.array(cyton.sent[: len(read)]), watcher.station.arbiter.t
        with cyton:
            await watcher.until(lambda event: event["t"] > t + 0.2)
    lost = np.isnan(read[:, 0])
    assert (watcher.station.info, lost.sum(), source.simulated) == (CYTON, 7, False)
    assert read[~lost] == pytest.approx(sent[~lost], abs=MICROVOLTS_A_COUNT)


async def test_lsl_markers_are_placed_on_a_board_s_signal():
    markers = outlet(name := unique_name(), 1, 0, "Markers", "string")
    async with running(HeadsetSource(find_board("synthetic-waves"), None, name)) as watcher:
        heard = signals_heard(watcher)
        assert await asyncio.to_thread(markers.wait_for_consumers, 30)
        await watcher.until(lambda event: heard)
        watcher.read = len(watcher.events)
        event = await watcher.until(lambda event: "timestamp" in event)
        markers.push_sample(["cue"])
        await watcher.until(lambda event: any(signal.markers for signal in heard))
    (marker,) = (marker for signal in heard for marker in signal.markers)
    assert (marker.label, marker.onset) == ("cue", pytest.approx(event["t"], abs=1))


async def test_the_synthetic_board_is_simulated_and_its_wearer_follows_cues(quick_model):
    source = HeadsetSource(find_board("synthetic"))
    source.wearer.imagine("right")
    async with running(source, quick_model) as watcher:
        await watcher.until(command="right")
    assert source.simulated and "simulated" in source.description
    assert (len(watcher.station.info.channels), watcher.station.info.rate) == (16, 250)


def test_record_takes_a_board_with_its_names_and_gaps(tmp_path):
    rows = np.zeros((24, 1000))
    rows[0], rows[22] = np.arange(1000) % 256, 1.7e9 + np.arange(1000) / 250
    rows[1:9] = np.arange(8)[:, None] * 100 + np.arange(1000) / 10
    rows[23, [100, 101, 400]] = 7, 7, 1.5
    np.savetxt(tmp_path / "cyton.tsv", np.delete(rows, range(300, 304), axis=1).T, "%f", "\t")
    board = ["--board", "playback", "--board-option", "master_board=cyton"]
    path = output_of("record", *board, "--board-option", "file=cyton.tsv", "--seconds", 2)
    recording = open_recording(Path(path.strip()))
    read = np.concatenate([chunk.lost_as_nan() for chunk in recording.chunks()], axis=1)
    assert recording.info == SignalInfo(("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2"), 250)
    assert read[:, 304:500] == pytest.approx(rows[1:9, 304:500], abs=0.05)
    marks = [(mark.onset, mark.label) for mark in recording.annotations]
    assert marks == [(0.4, "7"), (0.404, "7"), (1.6, "1.5")]


SAMPLE = np.arange(2400)
COUNTERS = {
    "cyton": SAMPLE % 256,
    "daisy": 2 * SAMPLE % 256,
    "muse": (65_500 + SAMPLE // 12) % 65_536,
    "crown": SAMPLE % 32,
    "unicorn": SAMPLE + 1,
    "ganglion": SAMPLE // 2 % 100 + 101,
}


@pytest.mark.parametrize("piece", [1, 7, 500])
@pytest.mark.parametrize("lost", [12, 24, 120, 192, 408, 768])
@pytest.mark.parametrize("kind", COUNTERS)
def test_lost_packets_are_counted_however_the_board_counts(kind, lost, piece):
    kept = np.delete(SAMPLE, range(1020, 1020 + lost))
    count, found = PacketCounter(250), {}
    for start in range(0, len(kept), piece):
        part = kept[start : start + piece]
        found |= {start + i: n for i, n in count(COUNTERS[kind][part], part / 250).items()}
    assert found == {1020: lost}


@pytest.mark.parametrize("kind", COUNTERS)
def test_samples_that_are_only_late_are_no_loss(kind):
    count, arrivals = PacketCounter(250), (SAMPLE // 12 + 1) * 12 / 250
    arrivals[1020:1404] = arrivals[1404]
    for arrival in np.unique(arrivals):
        assert count(COUNTERS[kind][arrivals == arrival], arrivals[arrivals == arrival]) == {}


def test_a_ganglion_s_uncompressed_packet_is_no_loss():
    counts, count = np.tile([0, *np.arange(200) // 2 + 101], 6), PacketCounter(200)
    assert not any(count(counts[i : i + 3], np.full(3, i / 200)) for i in range(0, 1206, 3))


def test_without_a_counter_a_long_pause_is_a_loss():
    count, kept = PacketCounter(250), np.delete(SAMPLE, range(1000, 1300)).reshape(-1, 10)
    assert [gaps for part in kept if (gaps := count(0 * part, part / 250))] == [{0: 300}]


@pytest.mark.parametrize("counts", [0 * SAMPLE, np.where(SAMPLE < 1000, SAMPLE, SAMPLE + 9000)])
def test_a_counter_that_stands_still_or_leaps_invents_no_loss(counts):
    assert PacketCounter(250)(counts, SAMPLE / 250) == {}


@pytest.mark.parametrize("name", ["cyton-daisy", "CYTON_DAISY_BOARD", "CytonDaisy", "2"])
def test_a_board_is_known_by_any_of_its_names(name):
    board = find_board(name, "COM3")
    assert (board.name, board.rate, board.parameters) == (
        "cyton-daisy",
        125,
        {"serial_port": "COM3"},
    )


def test_every_board_has_a_name_for_each_electrode():
    boards = {board.name: board for board in eeg_boards()}
    assert {"cyton", "ganglion", "muse-2", "unicorn", "synthetic"} <= boards.keys()
    assert all(2 <= len(board.rows) - len(board.labels) <= 3 for board in boards.values())
    assert boards["ganglion"].labels == ("ch1", "ch2", "ch3", "ch4")


@pytest.mark.parametrize(
    ("address", "key"),
    [("00:55:DA:B0:00:01", "mac_address"), ("127.0.0.1", "ip_address"), ("UN-1", "serial_number")],
)
def test_an_address_goes_where_brainflow_looks_for_it(address, key):
    assert find_board("synthetic", "6789", address).parameters == {key: address, "ip_port": 6789}


@pytest.mark.parametrize("typed", ["00:55:da:b0:00:01", "00-55-DA-B0-00-01", " 0055dab00001"])
@pytest.mark.parametrize(
    ("system", "spelt"), [("linux", "00:55:DA:B0:00:01"), ("win32", "00:55:da:b0:00:01")]
)
def test_an_address_is_spelt_as_the_system_spells_it(monkeypatch, typed, system, spelt):
    monkeypatch.setattr("bci_server.sources.headsets.board.sys", SimpleNamespace(platform=system))
    source = HeadsetSource(find_board("muse-2", address=typed))
    assert source.board.parameters == {"mac_address": spelt}
    assert source.identity == f"board muse-2 {spelt}"
    assert {"board muse-2", f"board muse-2 {spelt.swapcase()}"} < source.aliases


def test_a_ganglion_is_asked_for_its_firmware_unless_the_user_names_it():
    assert find_board("ganglion", "COM3").parameters["other_info"] == "fw:auto"
    assert find_board("ganglion", options={"other_info": "fw:2"}).parameters["other_info"] == "fw:2"


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("cyten", {}, "did you mean 'cyton'"),
        ("emotibit", {}, "no EEG"),
        ("playback", {}, "master_board"),
        ("synthetic", {"timout": "3"}, "did you mean 'timeout'"),
        ("synthetic", {"timeout": "long"}, "whole number"),
    ],
)
def test_a_mistaken_board_is_explained(name, options, words):
    with pytest.raises(BciError, match=words):
        find_board(name, options=options)


def test_without_the_extra_one_sentence_gives_the_command(tmp_path):
    (tmp_path / "brainflow.py").write_text("raise ImportError")
    assert "pip install brainflow" in refusal("record", "--board", "synthetic")


def test_a_stations_file_takes_boards(tmp_path):
    (path := tmp_path / "ward.toml").write_text(
        '[[station]]\nname = "a"\nboard = "synthetic"\nboard_options = { timeout = 5 }\n'
        '[[station]]\nname = "b"\nboard = "cyton"\nboard_port = "nowhere"\n'
    )
    first, second = load_stations(path)
    assert first.open(read_markers=False)[0].simulated
    assert second.open(read_markers=False)[0].identity == "board cyton nowhere"

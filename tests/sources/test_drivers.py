"""What particular drivers really do, through BrainFlow itself wherever a device can be imitated."""

import socket
import struct
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from bci_server.core.deliveries import NoSignal, Signal
from bci_server.core.signal import Chunk, SignalInfo
from bci_server.sources.headsets.board import find_board
from bci_server.sources.headsets.daisy import DaisyCheck
from bci_server.sources.headsets.failures import explain
from bci_server.sources.headsets.source import HeadsetSource
from bci_server.sources.simulator.person import SimulatedPerson
from tests.support import brainflow_shim
from tests.support.processes import PATIENCE, wait_until
from tests.support.sockets import free_port


def read(board, enough):
    """The deliveries of a board, until `enough` is content with them."""
    heard, stopping = [], threading.Event()
    (timer := threading.Timer(PATIENCE, stopping.set)).start()
    with closing(HeadsetSource(board).deliveries(stopping)) as deliveries:
        for delivery in deliveries:
            heard.append(delivery)
            if enough(heard):
                timer.cancel()
                return heard
    raise AssertionError(heard[-3:])


def signals(heard):
    return [delivery for delivery in heard if isinstance(delivery, Signal)]


def samples(count):
    return lambda heard: sum(s.chunk.missing + len(s.chunk) for s in signals(heard)) >= count


def lost_in_numbered(heard):
    """For a stand-in whose samples are their own numbers, each of which must be in its place."""
    values = np.concatenate([signal.chunk.lost_as_nan()[0] for signal in signals(heard)])
    kept = np.flatnonzero(~np.isnan(values))
    assert values[kept] - values[0] == pytest.approx(kept)
    return len(values) - len(kept)


def osc(text):
    return text.encode() + bytes(4 - len(text) % 4)


def test_a_crown_s_wraps_are_no_loss_and_its_marker_is_kept():
    port, done = free_port(), threading.Event()

    def crown():
        began, sent = time.monotonic(), 0
        with socket.socket(type=socket.SOCK_DGRAM) as udp:
            while not done.wait(max(0, began + sent / 256 - time.monotonic())):
                for n in range(sent, sent := sent + 16):
                    message = osc("/neurosity/notion/1/raw") + osc(",[ffffffff]sis")
                    message += struct.pack(">8f", *[n] * 8) + osc(str(1.7e12 + n * 1000 / 256))
                    message += struct.pack(">i", n % 32) + osc("5" if n % 128 == 100 else "0")
                    udp.sendto(message, ("127.0.0.1", port))

    (sender := threading.Thread(target=crown)).start()
    try:
        heard = read(find_board("crown", str(port)), samples(400))
    finally:
        done.set()
        sender.join()
    assert lost_in_numbered(heard) == 0
    first = signals(heard)[0].chunk.samples[0, 0]
    marks = {(x.label, (x.onset * 256 + first) % 128) for s in signals(heard) for x in s.markers}
    assert marks == {("5", 100)}


def test_a_muse_an_athena_and_an_ant_neuro(monkeypatch):
    monkeypatch.setattr("bci_server.sources.headsets.driver._drive", brainflow_shim.drive)
    ant = find_board("ant-neuro-ee-221", options={"config": "sampling_rate:500"})
    boards = [find_board("muse-2"), find_board("muse-s-athena"), ant]

    def read_and_leave(board):
        heard = read(board, samples(700))
        return heard, Path("calls.txt").read_text().count("released")

    with ThreadPoolExecutor() as threads:
        (muse, released), (athena, _), (ant, _) = threads.map(read_and_leave, boards)
    assert [lost_in_numbered(heard) for heard in (muse, athena, ant)] == [264, 256, 0]
    assert ant[1].info.rate == 500 and "sampling_rate:500" in Path("calls.txt").read_text()
    assert [(x.onset, x.label) for s in signals(ant) for x in s.markers] == [(0.6, "9")]
    # Nothing waits for the Muse to disconnect, and nothing cuts it short.
    assert released < 3
    wait_until(lambda: Path("calls.txt").read_text().count("released") == 3)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_cyton_under_the_wrong_name_is_given_the_right_one(tmp_path):
    from tests.support.cyton import Cyton

    def problem(name, daisy):
        with Cyton(tmp_path / name, daisy) as cyton:
            board = find_board(name, str(cyton.port))
            return signals(read(board, samples(1.2 * board.rate)))[-1].problem

    with ThreadPoolExecutor() as threads:
        with_one, without = threads.map(problem, ["cyton", "cyton-daisy"], [True, False])
    assert "choose the board 'cyton-daisy'" in with_one
    assert "choose the board 'cyton'," in without


@pytest.mark.parametrize("railed", [0, 3])
@pytest.mark.parametrize(("offset", "mains"), [(0, 0), (0, 1000), (20_000, 1000)])
@pytest.mark.parametrize("has_daisy", [False, True])
def test_a_daisy_is_told_through_offsets_mains_and_loose_leads(has_daisy, offset, mains, railed):
    labels = find_board("cyton-daisy").labels
    scalp = SimulatedPerson(1, SignalInfo(labels, 250)).samples(1500)
    scalp += offset * np.random.default_rng(0).normal(size=(16, 1))
    scalp += mains * np.sin(2 * np.pi * 50.05 * np.arange(1500) / 250)
    scalp[:railed] = 187_500
    packets = np.where(has_daisy & (np.arange(1500) % 2 == 0), scalp[8:], scalp[:8])
    as_read = {"cyton": packets, "cyton-daisy": np.vstack([packets[:, 1::2], packets[:, ::2]])}
    for name, values in as_read.items():
        check = DaisyCheck(name, values.shape[1] / 6)
        said = [bool(check(Chunk(piece))) for piece in np.array_split(values, 30, axis=1)]
        assert set(said[5:]) == {has_daisy != ("daisy" in name)}


def test_without_bluetooth_the_advice_is_about_bluetooth(monkeypatch, tmp_path):
    if sys.platform != "linux":
        pytest.skip("Bluetooth can only be hidden on Linux")
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path}/no-bus")
    *_, refusal = read(find_board("muse-2"), lambda heard: len(heard) > 1)
    assert isinstance(refusal, NoSignal) and "BrainFlow says" in refusal.detail
    assert "no working Bluetooth" in refusal.detail or "library" in refusal.detail


@pytest.mark.parametrize(
    ("code", "logged", "words"),
    [
        ("GENERAL_ERROR", "Failed to load library", "install libbluetooth3"),
        ("GENERAL_ERROR", "Failed to init dll_loader", "libdbus-1-3"),
        ("UNABLE_TO_OPEN_PORT_ERROR", "No BLE adapters found", "no working Bluetooth"),
        ("BOARD_NOT_READY_ERROR", "Failed to find Muse Device", "switch it on"),
    ],
)
def test_brainflow_s_last_error_is_quoted_and_decides_the_advice(code, logged, words):
    said = explain(find_board("muse-2"), code, f"[12:00] [board_logger] [error] {logged}\n")
    assert words in said and logged in said and "--board-port" not in said

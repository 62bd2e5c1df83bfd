"""BrainFlow's `BoardShim` as it behaves with headsets that cannot be put on a socket or a pty.

`drive` takes the place of the driver's own. What the shim is asked to do goes into `calls.txt`.
"""

import time
from pathlib import Path

import numpy as np
from brainflow.board_shim import BoardIds, BoardShim

DROPOUT = (1.5, 2.5)
TO_DISCONNECT = 4.2


def note(call):
    with Path("calls.txt").open("a") as calls:
        print(call, file=calls)


class Shim(BoardShim):
    def prepare_session(self):
        self.layout = self.get_board_descr(self.board_id)
        self.rate, self.packets, self.stamp = self.layout["sampling_rate"], 0, time.time()
        self.is_athena = self.board_id == BoardIds.MUSE_S_ATHENA_BOARD
        self.is_ant = self.layout["name"].startswith("AntNeuro")
        self.size = 4 if self.is_athena else 1 if self.is_ant else 12

    def config_board(self, command):
        note(command)
        self.rate = int(command.removeprefix("sampling_rate:"))

    def start_stream(self, size):
        self.began = time.monotonic()

    def get_board_data_count(self):
        self.due = int((time.monotonic() - self.began) * self.rate / self.size)
        self.new = [
            packet
            for packet in range(self.packets, self.due)
            if self.is_ant or not DROPOUT[0] <= packet * self.size / self.rate < DROPOUT[1]
        ]
        return len(self.new) * self.size

    def get_board_data(self):
        self.get_board_data_count()
        self.packets, packet = self.due, np.repeat(self.new, self.size)
        sample = packet * self.size + np.arange(len(packet)) % self.size
        rows = np.zeros((self.layout["num_rows"], len(packet)))
        # Above its low byte, an Athena counts Bluetooth messages, which also carry other sensors.
        rows[0] = packet * 2 // 7 << 8 | packet % 256 if self.is_athena else packet
        rows[self.layout["eeg_channels"]] = sample * (1e-6 if self.is_ant else 1)
        if self.is_ant:
            rows[self.layout["other_channels"][0]] = 9 * (sample // 10 == 30)
        stamps = np.linspace(self.stamp, time.time(), len(packet) + 1)[1:]
        rows[self.layout["timestamp_channel"]], self.stamp = stamps, stamps[-1]
        return rows

    def release_session(self):
        time.sleep(TO_DISCONNECT if self.board_id == BoardIds.MUSE_2_BOARD else 0)
        note("released")


def drive(board, pipe):
    from bci_server.sources.headsets import driver, library

    library.BoardShim = Shim
    driver._drive(board, pipe)

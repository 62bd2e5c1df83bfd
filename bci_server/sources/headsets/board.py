"""Which board the user means, how BrainFlow reaches it, and what it sends."""

import ipaddress
import math
import os
import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from bci_server.core.channels import placeholder_names
from bci_server.core.errors import BciError, suggest

WORN, WAVES = "synthetic", "synthetic-waves"
_MAC = re.compile(r"([0-9a-f]{2}[:-]){5}[0-9a-f]{2}|(?!\d+$)[0-9a-f]{12}", re.I)
_UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.I)
"""What macOS gives in place of a Bluetooth address."""
_SERIAL = re.compile(r"cyton(-daisy)?|ganglion|.*-bled|(freeeeg|neuropawn|ironbci).*")
_PLACES = ("serial_port", "mac_address", "ip_address", "ip_port", "serial_number", "file")
_STABLE_PORTS = Path("/dev/serial/by-id")


@dataclass(frozen=True)
class Board:
    name: str
    id: int
    parameters: Mapping[str, str | int]
    """For BrainFlow's `BrainFlowInputParams`."""
    commands: tuple[str, ...]
    """For `config_board`, before the stream starts."""
    sender: str
    """The board whose signal it is: another, if this one plays a file or relays a stream."""
    labels: tuple[str, ...]
    rate: float
    rows: tuple[int, ...]
    """Where BrainFlow puts the packet counter, the markers, any trigger, and each electrode."""

    @property
    def is_simulated(self) -> bool:
        return self.sender == WORN

    @property
    def is_serial(self) -> bool:
        """Whether it is reached through a serial port, its own or its dongle's."""
        return bool(_SERIAL.fullmatch(self.name))

    @property
    def unit(self) -> str:
        return "V" if self.sender.startswith("ant-neuro") else "uV"

    @property
    def counter_cycle(self) -> float:
        """Of an Athena's counter, only the low byte counts the packets of EEG."""
        return 256 if self.sender == "muse-s-athena" else math.inf

    @property
    def place(self) -> str:
        """Its port or address, which tells it from another of its kind."""
        return " ".join(str(self.parameters[key]) for key in _PLACES if key in self.parameters)

    def other_places(self) -> set[str]:
        """Every way to say where it is, the empty one too."""
        places = {"", self.place}
        if address := str(self.parameters.get("mac_address", "")):
            places |= {self.place.replace(address, x) for x in (address.lower(), address.upper())}
        if port := str(self.parameters.get("serial_port", "")):
            device = os.path.realpath(port)
            links = (str(x) for x in _STABLE_PORTS.glob("*") if os.path.realpath(x) == device)
            places |= {self.place.replace(port, x) for x in (device, *links)}
        return places


def board_ids() -> dict[str, int]:
    from bci_server.sources.headsets.library import BoardIds

    named = {b.name.replace("_BOARD", "").lower().replace("_", "-"): b.value for b in BoardIds}
    del named["no"]
    return named | {WAVES: named[WORN], "playback": named.pop("playback-file")}


def find_board(
    name: str,
    port: str | None = None,
    address: str | None = None,
    options: Mapping[str, str | int] | None = None,
) -> Board:
    from bci_server.sources.headsets.library import BoardIds, BoardShim

    name, board_id = _identify(name)
    given = dict(options or {})
    commands = tuple(filter(None, map(str.strip, str(given.pop("config", "")).split(";"))))
    if name in ("ganglion", "ganglion-native"):
        # Otherwise BrainFlow decodes the packets of firmware 2 as those of firmware 3.
        given.setdefault("other_info", "fw:auto")
    parameters = _parameters(port, address, given)
    sender = board_id
    if board_id in (BoardIds.PLAYBACK_FILE_BOARD, BoardIds.STREAMING_BOARD):
        if "master_board" not in parameters:
            raise BciError(
                f"The board '{name}' passes on another's signal; name that one, as with "
                "--board-option master_board=cyton."
            )
        sender = int(parameters["master_board"])
    described: dict[str, Any] = BoardShim.get_board_descr(sender)
    if not (electrodes := described.get("eeg_channels")):
        raise BciError(f"The board '{name}' has no EEG channels; choose another.")
    labels = tuple(described.get("eeg_names", "").split(","))
    if len(labels) != len(electrodes) or not all(labels):
        labels = placeholder_names(len(electrodes))
    sender_name, rate = _identify(str(sender))[0], float(described["sampling_rate"])
    for command in commands:
        if asked := re.fullmatch(r"sampling_rate:\s*([1-9]\d*)", command):
            rate = float(asked[1])
    has_trigger = sender_name.startswith(("ant-neuro", "crown", "notion"))
    trigger = described["other_channels"][:1] if has_trigger else []
    rows = (described["package_num_channel"], described["marker_channel"], *trigger, *electrodes)
    return Board(name, board_id, parameters, commands, sender_name, labels, rate, rows)


def serial_ports() -> dict[str, str]:
    """Each port's description. Linux lists built-in ports that have nothing behind them."""
    from serial.tools.list_ports import comports

    return {port.device: port.description for port in comports() if port.description != "n/a"}


@cache
def eeg_boards() -> list[Board]:
    from bci_server.sources.headsets.library import BoardShim

    ids = sorted(board_ids().items())
    return [find_board(name) for name, i in ids if BoardShim.get_board_descr(i).get("eeg_channels")]


def _identify(given: str) -> tuple[str, int]:
    """By our name for it, by BrainFlow's, or by BrainFlow's number."""
    ids = board_ids()
    bare = re.sub(r"[\W_]|board", "", given.lower()).replace("playbackfile", "playback")
    is_number = re.fullmatch(r"-?\d+", given)
    for name, board_id in ids.items():
        if str(board_id) == given if is_number else name.replace("-", "") == bare:
            return name, board_id
    raise BciError(
        f"There is no board '{given}' among those that `bci-server streams --boards` lists; "
        f"{suggest(given, ids)}"
    )


def _parameters(
    port: str | None, address: str | None, options: Mapping[str, str | int]
) -> dict[str, str | int]:
    from bci_server.sources.headsets.library import BrainFlowInputParams

    given = dict(options)
    if port:
        given["ip_port" if port.isdecimal() else "serial_port"] = port
    if address:
        given[_kind_of(address.strip())] = address.strip()
    if "master_board" in given:
        given["master_board"] = _identify(str(given["master_board"]))[1]
    if "mac_address" in given:
        given["mac_address"] = _as_the_system_spells(str(given["mac_address"]))
    defaults, parameters = vars(BrainFlowInputParams()), {}
    for key, value in given.items():
        if key not in defaults:
            raise BciError(
                f"BrainFlow has no option '{key}'; {suggest(key, [*defaults, 'config'])}"
            )
        try:
            parameters[key] = type(defaults[key])(value)
        except ValueError as error:
            raise BciError(f"The board's {key} is '{value}'; give a whole number.") from error
    return parameters


def _as_the_system_spells(address: str) -> str:
    """BrainFlow compares a Bluetooth address letter for letter with the one that it finds."""
    if _MAC.fullmatch(address):
        address = ":".join(re.findall(r"\w\w", address))
    return address.lower() if sys.platform == "win32" else address.upper()


def _kind_of(address: str) -> str:
    if _MAC.fullmatch(address) or _UUID.fullmatch(address):
        return "mac_address"
    try:
        ipaddress.ip_address(address)
    except ValueError:
        return "serial_number"
    return "ip_address"

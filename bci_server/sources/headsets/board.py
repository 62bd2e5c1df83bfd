"""Which board the user means, how BrainFlow reaches it, and what it sends."""

import ipaddress
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bci_server.core.channels import placeholder_names
from bci_server.core.errors import BciError, suggest

WORN, WAVES = "synthetic", "synthetic-waves"
_BLUETOOTH = re.compile(r"([0-9a-f]{2}[:-]){5}[0-9a-f]{2}|[0-9a-f]{8}(-[0-9a-f]{4}){3}-.{12}", re.I)


@dataclass(frozen=True)
class Board:
    name: str
    id: int
    parameters: Mapping[str, str | int]
    """For BrainFlow's `BrainFlowInputParams`."""
    labels: tuple[str, ...]
    rate: float
    rows: tuple[int, ...]
    """Where BrainFlow puts the packet counter, the time, and then each electrode."""
    is_simulated: bool

    @property
    def place(self) -> str:
        """Its port or address, which tells it from another of its kind."""
        places = ("serial_port", "mac_address", "ip_address", "ip_port", "serial_number", "file")
        return " ".join(str(self.parameters[key]) for key in places if key in self.parameters)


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
    parameters = _parameters(port, address, options or {})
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
    first = (described["package_num_channel"], described["timestamp_channel"])
    rate, is_simulated = float(described["sampling_rate"]), sender == BoardIds.SYNTHETIC_BOARD
    return Board(name, board_id, parameters, labels, rate, (*first, *electrodes), is_simulated)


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
        given[_kind_of(address)] = address
    if "master_board" in given:
        given["master_board"] = _identify(str(given["master_board"]))[1]
    defaults, parameters = vars(BrainFlowInputParams()), {}
    for key, value in given.items():
        if key not in defaults:
            raise BciError(f"BrainFlow has no option '{key}'; {suggest(key, defaults)}")
        try:
            parameters[key] = type(defaults[key])(value)
        except ValueError as error:
            raise BciError(f"The board's {key} is '{value}'; give a whole number.") from error
    return parameters


def _kind_of(address: str) -> str:
    if _BLUETOOTH.fullmatch(address):
        return "mac_address"
    try:
        ipaddress.ip_address(address)
    except ValueError:
        return "serial_number"
    return "ip_address"

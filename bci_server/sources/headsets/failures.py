"""Why BrainFlow could not read a board, and what to do about it."""

import re

from bci_server.sources.headsets.board import Board

_PORT = "its port cannot be opened; check --board-port, plug it in, and close other programs on it"
_BY_LOG = {
    r"(load|init)\b.*(lib|dll)|cannot open shared object": (
        "a library that its driver needs is missing; on Debian or Ubuntu, install libbluetooth3, "
        "libdbus-1-3 and libusb-1.0-0"
    ),
    r"adapter|bluetooth is disabled": (
        "this computer has no working Bluetooth; turn it on, or plug in an adapter"
    ),
}
_BY_CODE = {
    "UNABLE_TO_OPEN_PORT_ERROR": _PORT,
    "PORT_ALREADY_OPEN_ERROR": _PORT,
    "SER_PORT_ERROR": _PORT,
    "SET_PORT_ERROR": _PORT,
    "INVALID_ARGUMENTS_ERROR": (
        "BrainFlow lacks a setting or refuses one; give or correct --board-port, --board-address "
        "or --board-option"
    ),
    "UNSUPPORTED_BOARD_ERROR": "BrainFlow has no driver for it on this system; use its LSL program",
}
_SILENT = "it does not answer; switch it on, bring it near, and close other programs that use it"
_LINE = re.compile(r"\[(error|critical|warning)\] (.+)")
LONGEST_QUOTE = 300


def explain(board: Board, code: str, log: str, command: str | None = None) -> str:
    """From BrainFlow's exit code and its log. `command` is the `config` that was being sent."""
    lines = _LINE.findall(log)
    advice = _BY_CODE.get(code, _SILENT)
    if advice is _PORT and not board.parameters.keys() & {"serial_port", "ip_port"}:
        advice = "it cannot be reached; check its adapter or cable, or give --board-port"
    for pattern, known in _BY_LOG.items():
        if any(re.search(pattern, text, re.I) for _, text in lines):
            advice = known
            break
    if command is not None:
        advice = f"it refuses the command '{command}'; correct --board-option config"
    errors = [text for level, text in lines if level != "warning"]
    quote = f": {errors[-1].strip().rstrip('.')[:LONGEST_QUOTE]}" if errors else ""
    return f"The board '{board.name}' cannot be read: {advice} (BrainFlow says {code}{quote})."

"""Options that several commands share."""

from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

if TYPE_CHECKING:
    from bci_server.core.overrides import Overrides

Models = Annotated[
    list[str] | None,
    Option(
        "--model", metavar="MODEL", help="A file, motor, flicker, blink or seizure; or several."
    ),
]
Labels = Annotated[
    str | None, Option(metavar="MAP", help="Annotations to classes, as T1=left,T2=right.")
]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change one value of the recipe. May be repeated."),
]
Unit = Annotated[str | None, Option(help="The signal's true unit: V, mV, uV or nV.")]
Rate = Annotated[float | None, Option(metavar="HZ", help="The signal's true sampling rate.")]
Channels = Annotated[
    str | None,
    Option(metavar="MAP", help="All channel names in order, or OLD=NEW pairs, or @FILE."),
]
Markers = Annotated[
    str | None, Option(metavar="NAME", help="Record this marker stream only, not all visible.")
]
Board = Annotated[
    str | None, Option(metavar="NAME", help="A headset, such as cyton, muse-2 or synthetic.")
]
BoardPort = Annotated[
    str | None, Option(metavar="PORT", help="Its serial port, as /dev/ttyUSB0 or COM3, or IP port.")
]
BoardAddress = Annotated[
    str | None, Option(metavar="ADDRESS", help="Its Bluetooth or IP address, or serial number.")
]
BoardOptions = Annotated[
    list[str] | None,
    Option("--board-option", metavar="KEY=VALUE", help="Another of BrainFlow's parameters."),
]
IgnoreStamps = Annotated[
    bool, Option("--ignore-stamps", help="The stream's time stamps are wrong; go by arrival.")
]
Longest = Annotated[
    float | None,
    Option(metavar="SECONDS", help="End a move after this long. Default: the model's own."),
]
Drive = Annotated[
    Literal["direct", "steps", "scan"] | None,
    Option(help="How signals become commands. Default: direct."),
]
Offers = Annotated[
    list[str] | None,
    Option("--offer", metavar="NAME", help="Another choice for the rider. May be repeated."),
]
ParkAfter = Annotated[
    float | None,
    Option(metavar="SECONDS", help="Park after this long without a choice. Steps and scan: 30."),
]
Turn = Annotated[float | None, Option(metavar="SECONDS", help="How long a turn lasts.")]
Advance = Annotated[float | None, Option(metavar="SECONDS", help="How long an advance lasts.")]
Pace = Annotated[float | None, Option(metavar="SECONDS", help="How long each offer stands.")]
Sensitivity = Annotated[
    Literal["low", "normal", "high"] | None,
    Option(help="How readily a seizure alarm is raised. Default: normal."),
]
Port = Annotated[int, Option(min=0, max=65535, metavar="N", help="0 takes any free port.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]


def overrides(unit: str | None, rate: float | None, channels: str | None) -> "Overrides":
    from bci_server.core.overrides import Overrides, parse_channel_map

    return Overrides(unit, rate, parse_channel_map(channels))


def board_settings(
    board: str | None, port: str | None, address: str | None, options: list[str] | None
) -> dict[str, object]:
    """As a stations file has them."""
    from bci_server.core.errors import BciError

    if bare := next((option for option in options or () if "=" not in option), None):
        raise BciError(f"--board-option has '{bare}'; write KEY=VALUE, as in timeout=20.")
    pairs = dict(option.split("=", 1) for option in options or ())
    return {"board": board, "board_port": port, "board_address": address, "board_options": pairs}

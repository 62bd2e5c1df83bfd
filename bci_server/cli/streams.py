from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from bci_server.cli import options
from bci_server.cli.terminal import print_table, printable, say

if TYPE_CHECKING:
    from bci_server.sources.lsl.check import StreamReport


def streams(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="Only this stream.")] = None,
    check: Annotated[
        bool, Option("--check", help="Listen, and say what is wrong with each channel.")
    ] = False,
    boards: Annotated[bool, Option("--boards", help="List the names for --board instead.")] = False,
    seconds: Annotated[float, Option(min=2, max=60, help="How long to listen.")] = 4.0,
    unit: options.Unit = None,
    rate: options.Rate = None,
    channels: options.Channels = None,
) -> None:
    """List the LSL streams on the network."""
    if boards:
        _print_boards()
        return
    from concurrent.futures import ThreadPoolExecutor

    from bci_server.sources.lsl.check import check_stream
    from bci_server.sources.lsl.discovery import is_markers, is_named, visible_streams

    overrides = options.overrides(unit, rate, channels)
    found = [stream for stream in visible_streams() if name is None or is_named(stream, name)]
    if not found:
        say("No such LSL stream is visible; start the amplifier's program, and check the firewall.")
        return
    found.sort(key=lambda stream: stream.name())
    print_table(
        ("name", "type", "channels", "rate (Hz)", "source id", "host"),
        (
            (
                s.name(),
                s.type(),
                s.channel_count(),
                f"{s.nominal_srate():g}",
                s.source_id(),
                s.hostname(),
            )
            for s in found
        ),
    )
    if check:
        signals = [stream for stream in found if not is_markers(stream)]
        say(f"Listening for {seconds:g} s.")
        with ThreadPoolExecutor(max(1, len(signals))) as threads:
            reports = threads.map(lambda s: check_stream(s, overrides, seconds), signals)
            for stream, report in zip(signals, reports, strict=True):
                _print_report(stream.name(), report)


def _print_boards() -> None:
    from bci_server.core.errors import name_list
    from bci_server.sources.headsets.board import eeg_boards, serial_ports

    print_table(
        ("board", "rate (Hz)", "channels"),
        ((b.name, f"{b.rate:g}", name_list(b.labels)) for b in eeg_boards()),
    )
    ports = [f"{device} ({description})" for device, description in serial_ports().items()]
    say(f"Serial ports: {name_list(ports) or 'none'}.")


def _print_report(name: str, report: "StreamReport") -> None:
    measured = f": {report.measured_rate:.0f} Hz measured" if report.measured_rate else ""
    print(f"\n{printable(name)}{measured}")
    for finding in report.findings:
        print(printable(finding))
    if report.channels:
        print_table(
            ("channel", "swing (uV)", "finding", "fix"),
            (
                (c.label, "" if c.amplitude is None else f"{c.amplitude:.4g}", c.finding, c.fix)
                for c in report.channels
            ),
        )

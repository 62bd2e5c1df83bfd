from pathlib import Path
from typing import Annotated

from typer import Option

from bci_server.cli import options
from bci_server.cli.terminal import open_in_browser, say, say_changes


def serve(
    board: options.Board = None,
    board_port: options.BoardPort = None,
    board_address: options.BoardAddress = None,
    board_options: options.BoardOptions = None,
    lsl: Annotated[str | None, Option(metavar="NAME", help="The LSL stream to read.")] = None,
    replay: Annotated[str | None, Option(metavar="FILE", help="A recording or scenario.")] = None,
    speed: Annotated[float, Option(metavar="X", help="Replay this many times as fast.")] = 1.0,
    loop: Annotated[bool, Option("--loop", help="Replay again and again.")] = False,
    labels: options.Labels = None,
    config: Annotated[Path | None, Option(metavar="FILE", help="A file of stations.")] = None,
    models: options.Models = None,
    longest: options.Longest = None,
    drive: options.Drive = None,
    offers: options.Offers = None,
    park_after: options.ParkAfter = None,
    turn: options.Turn = None,
    advance: options.Advance = None,
    pace: options.Pace = None,
    sensitivity: options.Sensitivity = None,
    profile: Annotated[
        str | None, Option(metavar="NAME", help="Start parked, with this person's own model.")
    ] = None,
    person: Annotated[
        str | None, Option(metavar="NAME", help="Who wears the cap; alarms name them.")
    ] = None,
    host: Annotated[str, Option(metavar="H", help="Beyond loopback needs tokens.")] = "127.0.0.1",
    port: options.Port = 8000,
    browser: Annotated[
        bool, Option(help="Without a source, open the page from a terminal.")
    ] = True,
    unit: options.Unit = None,
    rate: options.Rate = None,
    channels: options.Channels = None,
    ignore_stamps: options.IgnoreStamps = False,
    record: Annotated[Path | None, Option(metavar="DIR", help="Record the signal here.")] = None,
    markers: options.Markers = None,
    data: Annotated[
        Path | None, Option(metavar="DIR", help="Keep calibrations here. Default: calibrations.")
    ] = None,
    alarm_log: Annotated[
        Path | None, Option(metavar="FILE", help="Default: alarms.sqlite or alarms-replay.sqlite.")
    ] = None,
    clips: Annotated[
        Path | None,
        Option(metavar="DIR", help="Keep alarms' signal here. Default: beside the alarm log."),
    ] = None,
    clip_budget: Annotated[
        float | None, Option(metavar="MB", help="The oldest clips go beyond this. Default: 1000.")
    ] = None,
    no_clips: Annotated[bool, Option("--no-clips", help="Keep no signal of alarms.")] = False,
    webhook: Annotated[
        str | None, Option(metavar="URL", envvar="BCI_WEBHOOK", help="Post alarms here.")
    ] = None,
    lsl_out: Annotated[
        bool, Option("--lsl-out", help="Publish commands and alarms as LSL markers too.")
    ] = False,
    allow_flicker: Annotated[
        bool,
        Option("--allow-flicker", help="Offer flicker, which can cause seizures, beside a watch."),
    ] = False,
    allow_host: Annotated[
        list[str] | None, Option(metavar="NAME", help="Another name of this server.")
    ] = None,
    allow_origin: Annotated[
        list[str] | None, Option(metavar="URL", help="A site whose pages may subscribe.")
    ] = None,
    tls_cert: Annotated[Path | None, Option(metavar="FILE", help="Switches TLS on.")] = None,
    tls_key: Annotated[Path | None, Option(metavar="FILE", help="The certificate's key.")] = None,
) -> None:
    """Decode a headset, stream or recording, and publish events. Alone, it offers the streams."""
    from bci_server.calibration.store import DEFAULT_FOLDER
    from bci_server.core.errors import BciError
    from bci_server.core.files import make_folder
    from bci_server.core.overrides import parse_channel_map
    from bci_server.decoding.settings_file import validated
    from bci_server.engine.engine import DEFAULT_STATION
    from bci_server.engine.output import EventCallback
    from bci_server.live.config import StationSettings, load_stations
    from bci_server.server.access import Access
    from bci_server.server.app import create_app
    from bci_server.server.assembly import assemble_ward
    from bci_server.server.listener import Listener, Tls
    from bci_server.server.serving import Server

    if tls_key and not tls_cert:
        raise BciError("--tls-key is no use alone; add --tls-cert.")
    given: dict[str, object] = {
        "name": DEFAULT_STATION, "lsl": lsl, "replay": replay, "speed": speed, "loop": loop,
        "models": models or (), "unit": unit, "rate": rate, "markers": markers,
        "channels": parse_channel_map(channels), "ignore_stamps": ignore_stamps,
        "person": person, "longest": longest, "labels": labels, "profile": profile,
        "drive": drive, "offers": offers or None, "park_after": park_after, "turn": turn,
        "advance": advance, "pace": pace, "sensitivity": sensitivity,
    }  # fmt: skip
    given |= options.board_settings(board, board_port, board_address, board_options)
    settings = validated(StationSettings, given, "command")
    if config and settings.model_dump(exclude={"name"}, exclude_defaults=True):
        raise BciError("--config describes every station; move the source and model options there.")
    stations = load_stations(config) if config else [settings]
    origins = tuple(origin.rstrip("/").lower() for origin in allow_origin or ())
    access = Access(host, tuple(allow_host or ()), origins)
    if data:
        make_folder(data)
    budget = 0 if no_clips else clip_budget
    ward = assemble_ward(stations, alarm_log, record, webhook, lsl_out, clips, budget)
    listener = Listener(host, port, Tls(tls_cert, tls_key) if tls_cert else None)

    def greet() -> None:
        say(f"Dashboard at {listener.page_url} and events at {listener.events_url}")
        for station in ward.stations.values():
            station.outputs.append(EventCallback(say_changes))
            for alarm_id in station.arbiter.alarms.open:
                say(f"The alarm {alarm_id} is still open, and holds stop until it is acknowledged.")
            for call_id in station.arbiter.calls.open:
                say(f"The call for help {call_id} has not been answered.")
            if "operator" in station.arbiter.holds:
                say(f"{station.name} was stopped by the operator, and holds stop until resumed.")
            if not station.models:
                say(f"{station.name} has no model yet; calibrate in the dashboard.")
            for model in station.models:
                if model.moves and not model.thresholds:
                    say(f"The model '{model.name}' did too poorly in training to send any move.")
        if browser and not (config or profile or settings.kinds):
            open_in_browser(listener.page_url)

    profiles = {each.name: each.profile for each in stations if each.profile}
    app = create_app(ward, access, data or DEFAULT_FOLDER, allow_flicker, profiles)
    Server(app, listener, greet).run()

from collections.abc import Sequence
from typing import Annotated

from typer import Option

from bci_server.cli import options
from bci_server.cli.terminal import progress_bar, say, say_changes


def demo(
    host: Annotated[
        str, Option(metavar="H", help="Beyond loopback a token is made, unless one is set.")
    ] = "127.0.0.1",
    port: options.Port = 8000,
    browser: Annotated[bool, Option(help="Open the page in a browser.")] = True,
    imagery: Annotated[
        bool,
        Option("--imagery", help="Start with a person who drives by imagery, with no key pressed."),
    ] = False,
    allow_flicker: Annotated[
        bool,
        Option("--allow-flicker", help="Offer driving by flicker, which can cause seizures."),
    ] = False,
) -> None:
    """Ride a course as a simulated person. Needs no hardware or download."""
    import os
    import secrets
    import threading
    import webbrowser

    from bci_server.core.events import Command, Event
    from bci_server.engine.output import EventCallback
    from bci_server.server.access import CONTROL_TOKEN, Access, is_loopback
    from bci_server.server.demo import calibrated_model, demo_app, demo_ward
    from bci_server.server.listener import Listener
    from bci_server.server.serving import Server

    given = os.environ.get(CONTROL_TOKEN, "")
    made = "" if given or is_loopback(host) else secrets.token_urlsafe(16)
    access = Access(host, control_token=given or made)
    listener = Listener(access.host, port)
    say("The person is simulated. Simulated signal says nothing of real accuracy.")
    model = None
    if imagery:
        with progress_bar("Calibrating") as progress:
            model = calibrated_model(progress)
    ward, person = demo_ward(model)
    (station,), shown = ward.stations.values(), ""

    def print_commands(events: Sequence[Event]) -> None:
        nonlocal shown
        for event in events:
            if isinstance(event, Command) and event.command != shown:
                shown = event.command
                line = f"{event.t:7.1f} s  {event.command:<5}  {event.reason:<11}  "
                scans = station.arbiter.driving.drive == "scan"
                meant = "" if scans else f"(simulated person: {person.imagining})"
                print(line + meant, flush=True)

    def greet() -> None:
        say(f"Dashboard at {listener.page_url} and events at {listener.events_url}")
        query = f"?token={made}" if made else ""
        address = f"{listener.page_url}{'' if imagery else 'ride'}{query}"
        if made:
            say(f"It is open to the network, so it needs this token: {listener.page_url}{query}")
        if not imagery:
            say(f"Ride at {address} and press B twice there to wake the chair.")
        station.outputs += [EventCallback(say_changes), EventCallback(print_commands)]
        if browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    Server(demo_app(ward, person, access, allow_flicker), listener, greet).run()

"""Messages and progress go to stderr, and data to stdout."""

import json
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, suppress
from typing import TYPE_CHECKING, Any, TextIO

if TYPE_CHECKING:
    from bci_server.core.events import Event
    from bci_server.recordings.recording import Recording

# Control characters but for tab and newline, and those that reverse the text after them.
_STEERING = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")

_ride_states: dict[str, str] = {}
"""By station, the state that was last printed."""


class _Guarded:
    """A stream that spells control characters out, as JSON does, so JSON keeps its meaning."""

    def __init__(self, stream: TextIO) -> None:
        self.unguarded = stream

    def write(self, text: str) -> int:
        self.unguarded.write(_STEERING.sub(lambda found: f"\\u{ord(found[0]):04x}", text))
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        self.write("".join(lines))

    def flush(self) -> None:
        self.unguarded.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self.unguarded, name)


def guard_terminal() -> None:
    """From here on, no name steers the terminal, whichever print, log or traceback holds it."""
    for name in ("stdout", "stderr"):
        if stream := getattr(sys, name):
            setattr(sys, name, _Guarded(unguarded(stream)))


def unguarded(stream: TextIO) -> TextIO:
    """For our own colours and cursor movements, around text that is `printable`."""
    return getattr(stream, "unguarded", stream)


def printable(text: str) -> str:
    """Names come from files and streams, and must not be able to steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def say(message: str) -> None:
    # A full disk under a redirected stderr, or a terminal that has hung up, must not end a watch.
    with suppress(OSError):
        print(printable(message), file=sys.stderr, flush=True)


def say_notes(recording: "Recording") -> None:
    for note in recording.notes:
        say(f"{recording.path.name}: {note}")


def say_changes(events: "Sequence[Event]") -> None:
    from bci_server.core.events import Alarm, Choice, Help, Ride, Status

    for event in events:
        if isinstance(event, Status):
            change = f"{event.state}: {event.detail}"
        elif isinstance(event, Alarm):
            change = f"seizure alarm {event.id} {event.state}"
        elif isinstance(event, Help):
            change = f"call for help {event.id} {event.state}"
        elif isinstance(event, Choice):
            change = f"the rider chose {event.choice}"
        elif isinstance(event, Ride):
            # Offers and cues change every second or two, and would bury the rest.
            if _ride_states.get(event.station) == event.state:
                continue
            _ride_states[event.station] = event.state
            change = f"{event.state}: {event.detail}"
        else:
            continue
        say(f"{event.station} {event.t:7.1f} s  {change}")


def open_in_browser(url: str) -> None:
    """Only at a desktop: without a screen, a text browser would take over the terminal."""
    import threading
    import webbrowser

    has_screen = sys.platform != "linux" or bool({"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys())
    if has_screen and sys.stderr.isatty():
        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()


def print_json(content: Any) -> None:
    print(json.dumps(content, indent=2, allow_nan=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich.console import Console
    from rich.table import Table

    table = Table(*map(printable, header), box=None, pad_edge=False, show_header=any(header))
    for column in table.columns:
        column.overflow = "fold"
    for row in rows:
        table.add_row(*(printable(str(cell)) for cell in row))
    width = None if sys.stdout.isatty() else 200
    out = unguarded(sys.stdout)
    Console(file=out, markup=False, highlight=False, emoji=False, width=width).print(table)


@contextmanager
def progress_bar(title: str, shown: bool = True) -> Iterator[Callable[[float, float], None]]:
    """Yields a function to call with how much of how much is done."""
    if not (shown and sys.stderr.isatty()):
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(file=unguarded(sys.stderr))
    with (
        Progress(console=console, transient=True, redirect_stdout=False) as bars,
        redirect_stderr(_Guarded(sys.stderr)),
    ):
        bar = bars.add_task(escape(printable(title)), total=None)
        yield lambda done, total: bars.update(bar, completed=done, total=total)

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from bci_server.cli import options
from bci_server.cli.terminal import (
    open_in_browser,
    print_json,
    print_table,
    printable,
    progress_bar,
    say,
)

if TYPE_CHECKING:
    from bci_server.evaluation.scan.review import Review

LINE_EVERY = 5.0
"""Seconds between lines of progress, where there is no terminal for a bar."""


def scan(
    files: Annotated[list[Path], Argument(metavar="FILE|FOLDER...", help="Recordings.")],
    report: Annotated[Path | None, Option(metavar="FILE", help="Write an HTML report.")] = None,
    as_json: options.Json = False,
    sensitivity: options.Sensitivity = None,
    review: Annotated[
        bool, Option("--open", help="Then browse the recording and review its events on a page.")
    ] = False,
    model: Annotated[
        str, Option("--model", metavar="MODEL", help="A seizure detector's file.")
    ] = "seizure",
    port: options.Port = 8000,
    browser: Annotated[bool, Option(help="With --open, open the page from a terminal.")] = True,
    jobs: Annotated[int | None, Option(min=1, metavar="N", help="Default: every core.")] = None,
    cluster: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler.")] = None,
    unit: options.Unit = None,
    rate: options.Rate = None,
    channels: options.Channels = None,
) -> None:
    """Find the seizures in recordings, for a report or a review. Not a medical device."""
    from bci_server.core.errors import BciError
    from bci_server.core.files import require_writable, write_atomically
    from bci_server.decoding.model_file import load_model
    from bci_server.evaluation.scan.batch import scan_files
    from bci_server.evaluation.scan.findings import findings
    from bci_server.evaluation.scan.review import Review
    from bci_server.server.access import Access
    from bci_server.server.listener import Listener

    if report:
        require_writable(report)
        if report.exists() and report.suffix.lower() not in (".html", ".htm"):
            raise BciError(f"The report would replace {report}; give --report a .html file.")
    overrides, detector = options.overrides(unit, rate, channels), load_model(model)
    access = Access() if review else None
    listener = Listener(access.host, port) if access else None
    with _progress() as progress:
        scans, skipped = scan_files(detector, files, overrides, jobs, cluster, progress)
    if not scans and len(skipped) == 1:
        raise BciError(skipped[0])
    for problem in skipped:
        say(f"Skipped: {problem}")
    if not scans:
        raise BciError("None of the files could be scanned; mend what is said of each above.")
    reviews = [Review(one, sensitivity or "normal") for one in scans]
    for one in reviews:
        is_unread = one.trouble and one.path and one.path.exists()
        for note in [*one.scan.notes, *[one.trouble] * bool(one.trouble and (review or is_unread))]:
            say(f"{one.scan.name}: {note}")
    if as_json:
        print_json(findings(detector.name, reviews, skipped, len(scans) + len(skipped) == 1))
    else:
        _print_events(reviews)
    sys.stdout.flush()
    if not (report or review):
        return

    from bci_server.evaluation.scan.report import Report

    document = Report(detector.name, skipped, overrides)
    if report:
        write_atomically(report, document.html(reviews).encode())
        say(f"Wrote {report}.")
    if access and listener:
        from bci_server.server.scan_app import serve_reviews
        from bci_server.server.scan_session import ScanSession

        def greet() -> None:
            say(f"Review at {listener.page_url} until you press Ctrl+C.")
            if browser:
                open_in_browser(listener.page_url)

        serve_reviews(ScanSession(reviews, overrides, document, report), access, listener, greet)


@contextmanager
def _progress() -> Iterator[Callable[[float, float], None]]:
    due = 0.0

    def write_line(done: float, total: float) -> None:
        nonlocal due
        if total and done and time.monotonic() >= due:
            say(f"Scanning: {done / total:.0%}")
        if not done or time.monotonic() >= due:
            due = time.monotonic() + LINE_EVERY

    with progress_bar("Scanning") as bar:
        yield bar if sys.stderr.isatty() else write_line


def _print_events(reviews: Sequence["Review"]) -> None:
    from bci_server.evaluation.scan import wording

    for review in reviews:
        print(printable(f"{review.scan.name}: {wording.summary(review)}"))
        if rows := wording.event_rows(review):
            print_table(wording.EVENT_TITLES, rows)

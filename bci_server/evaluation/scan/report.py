"""The report of a scan: one printable HTML file that needs no other."""

import base64
import threading
from collections.abc import Sequence
from contextlib import closing

from bci_server.core.errors import BciError
from bci_server.core.overrides import Overrides
from bci_server.evaluation.report.markup import Html, card, joined, table, tag
from bci_server.evaluation.report.page import document
from bci_server.evaluation.scan import figures, wording
from bci_server.evaluation.scan.detection import SENSITIVITIES, Scan
from bci_server.evaluation.scan.findings import compared
from bci_server.evaluation.scan.review import Review
from bci_server.evaluation.scan.traces import Traces
from bci_server.evaluation.scan.wording import counted, dated, length
from bci_server.recordings.label_files.marks import Span
from bci_server.sources.scenario import open_playable

CAUTION = (
    "This is research software, not a medical device. The detector misses some seizures and "
    "takes some artifacts for seizures, so a person must read the EEG."
)
_STYLE = """
img { display: block; width: 100%; border-radius: 6px; background: #fff; }
section:first-child { margin-top: 0; }
h2 { overflow-wrap: anywhere; break-after: avoid; }
.card.list { break-inside: auto; }
.list :is(th, td) { text-align: left; vertical-align: top; }
.list th:first-child { padding-left: 0; }
.list a { color: var(--accent); }
.list.why td:last-child { min-width: 16em; white-space: normal; }
tr { break-inside: avoid; }
@media print {
  body { padding: 0; background: none; font-size: 12px; }
  main, section { display: block; }
  section > * { margin-top: 10px; }
  section + section { break-before: page; }
  .card { padding: 10px 12px; }
  .scrolls { overflow: visible; }
  th, td { white-space: normal; }
}
"""


class Report:
    """Keeps its excerpts, so that it is quickly made again after a mark."""

    def __init__(self, model: str, skipped: Sequence[str], overrides: Overrides) -> None:
        self._model, self._skipped, self._overrides = model, skipped, overrides
        self._excerpts: dict[tuple[Scan, Span], bytes] = {}
        self._lock = threading.Lock()

    def html(self, reviews: Sequence[Review]) -> str:
        with self._lock:
            sections = [self._section(review, f"file-{n}") for n, review in enumerate(reviews, 1)]
        names = reviews[0].scan.name if len(reviews) == 1 else f"{len(reviews)} recordings"
        settings = f"The model '{self._model}' at {reviews[0].sensitivity} sensitivity."
        header = tag("header", tag("h1", "Seizure scan"), tag("p.note", f"{settings} {CAUTION}"))
        return document(
            f"Seizure scan of {names}",
            joined([tag("style", Html(_STYLE)), header]),
            _notices("Not scanned", self._skipped),
            _contents(reviews),
            *sections,
        )

    def _section(self, review: Review, anchor: str) -> Html:
        scan = review.scan
        if scan.started:
            clock = f"From {dated(scan, 0)} to {dated(scan, scan.duration)}, by its own clock."
        else:
            clock = "The file has no start time, so times count from its first sample."
        summary = "p.verdict.bad" if scan.unjudged else "p.verdict"
        return tag(
            "section",
            tag("div", tag("h2", scan.name), tag("p.note", clock)),
            tag(summary, wording.summary(review), style="margin: 0"),
            _notices("Notes", [*scan.notes, *[review.trouble] * review.unsaved]),
            card(
                "Probability of a seizure",
                _image(figures.probability_figure(review), "The probability over the recording"),
            ),
            _events(review),
            _labelled(review),
            _unjudged(scan),
            *self._excerpt_cards(review),
            id=anchor,
        )

    def _excerpt_cards(self, review: Review) -> list[Html | None]:
        scan, entries = review.scan, review.entries()
        try:
            self._draw(scan, [e.span for e in entries if (scan, e.span) not in self._excerpts])
        except BciError as error:
            return [_notices("No excerpts", [str(error)])]
        low, high = figures.BAND
        return [
            card(
                f"Event {number}",
                tag(
                    "p",
                    tag("b", wording.verdict(scan, entry)),
                    f". Began {dated(scan, entry.span[0])}, and lasted {wording.lasted(entry)}.",
                ),
                _image(self._excerpts[scan, entry.span], f"The EEG as event {number} begins"),
                note=f"{low:g} to {high:g} Hz, without mains, positive up. The event is shaded.",
            )
            for number, entry in enumerate(entries, 1)
        ]

    def _draw(self, scan: Scan, events: Sequence[Span]) -> None:
        if not events:
            return
        shown = [figures.excerpt_span(scan, onset) for onset, _ in events]
        read = [(start - figures.RUN_IN, end + figures.RUN_IN) for start, end in shown]
        with closing(Traces(open_playable(scan.path, self._overrides), read)) as traces:
            for event in events:
                self._excerpts[scan, event] = figures.excerpt_figure(scan, traces, event)


def _image(png: bytes, words: str) -> Html:
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return Html(tag("img", src=source, alt=words).removesuffix("</img>"))


def _notices(title: str, lines: Sequence[object]) -> Html | None:
    items = tag("ul", *(tag("li", line) for line in lines))
    return tag("div.card.caution", tag("h3", title), items) if lines else None


def _list(title: str, *content: object, kind: str = "") -> Html:
    return tag(f"div.card.list{kind}", tag("h3", title), *content)


def _contents(reviews: Sequence[Review]) -> Html | None:
    rows = [
        (
            tag("a", review.scan.name, href=f"#file-{number}"),
            dated(review.scan, 0) if review.scan.started else "not known",
            wording.summary(review),
        )
        for number, review in enumerate(reviews, 1)
    ]
    listed = table(("File", "Began", "Found"), rows)
    return _list("Recordings", listed, kind=".why") if len(rows) > 1 else None


def _events(review: Review) -> Html:
    rows = wording.event_rows(review)
    others = {x: compared(review, x) for x in SENSITIVITIES if x != review.sensitivity}
    changes = (
        f"{level.capitalize()} sensitivity would gain {counted(len(change['gains']), 'event')} "
        f"and lose {len(change['loses'])}. "
        for level, change in others.items()
    )
    listed = table(wording.EVENT_TITLES, rows) if rows else tag("p", "The detector found none.")
    return _list("Events", listed, tag("p.note", joined(changes)))


def _labelled(review: Review) -> Html | None:
    scan = review.scan
    rows = [
        (
            dated(scan, onset),
            length(end - onset),
            "yes" if any(d.onset < end and onset < d.end for d in review.detections) else "no",
        )
        for onset, end in scan.labelled
    ]
    listed = table(("Began", "Lasted", "Detected"), rows)
    return _list("Seizures in the recording's own labels", listed) if rows else None


def _unjudged(scan: Scan) -> Html:
    rows = [
        (dated(scan, s.onset), length(s.end - s.onset), f"{wording.REASONS[s.reason]}. {s.detail}")
        for s in scan.unjudged
    ]
    listed = table(("Began", "Lasted", "Why"), rows) if rows else tag("p", "There are none.")
    return _list("Stretches that could not be judged", listed, kind=".why")

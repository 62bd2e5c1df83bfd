"""A scan in words, for the terminal, the report and the page alike."""

from collections import Counter

from bci_server.evaluation.scan.detection import Scan
from bci_server.evaluation.scan.review import Entry, Review, same_event

STATES = {
    "unreviewed": "Not reviewed",
    "confirmed": "Confirmed",
    "rejected": "Rejected",
    "added": "Marked by hand",
}
REASONS = {
    "gap": "No signal",
    "no_eeg": "No EEG",
    "blind": "A seizure could be hidden",
    "error": "The model failed",
}
EVENT_TITLES = ("Event", "Began", "Seconds in", "Lasted", "Confidence", "Review")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def length(seconds: float) -> str:
    hours, minutes, rest = round(seconds) // 3600, round(seconds) // 60 % 60, round(seconds) % 60
    parts = [(hours, "h"), (minutes, "min"), (0 if hours else rest, "s")]
    return " ".join(f"{count} {unit}" for count, unit in parts if count) or f"{seconds:.1f} s"


def time_at(scan: Scan, seconds: float) -> str:
    """The time of day by the recording's clock, or without one the time since its start."""
    if moment := scan.moment(seconds):
        return f"{moment:%H:%M:%S}"
    whole = int(seconds)
    return f"{whole // 3600}:{whole // 60 % 60:02}:{whole % 60:02}"


def dated(scan: Scan, seconds: float) -> str:
    moment = scan.moment(seconds)
    return f"{moment:%Y-%m-%d %H:%M:%S}" if moment else time_at(scan, seconds)


def summary(review: Review) -> str:
    scan = review.scan
    kind = " of simulated signal" * scan.simulated
    said = f"{counted(len(review.detections), 'event')} in {length(scan.duration)}{kind}"
    if unjudged := scan.unjudged_seconds:
        said += f", of which {length(unjudged)} could not be judged"
    if review.marks:
        states = Counter(entry.state for entry in review.entries()).items()
        said += f". Review: {', '.join(f'{n} {STATES[state].lower()}' for state, n in states)}"
    return f"{said}."


def event_rows(review: Review) -> list[tuple[str, ...]]:
    scan = review.scan
    return [
        (
            str(number),
            dated(scan, entry.span[0]),
            f"{entry.span[0]:.0f}",
            lasted(entry),
            f"{entry.detection.confidence:.2f}" if entry.detection else "not detected",
            verdict(scan, entry),
        )
        for number, entry in enumerate(review.entries(), 1)
    ]


def lasted(entry: Entry) -> str:
    is_open = entry.detection and entry.detection.cut_short and entry.span == entry.detection.span
    return ("at least " if is_open else "") + length(entry.span[1] - entry.span[0])


def verdict(scan: Scan, entry: Entry) -> str:
    is_labelled = any(same_event(span, entry.span) for span in scan.labelled)
    return STATES[entry.state] + "; labelled as a seizure" * is_labelled

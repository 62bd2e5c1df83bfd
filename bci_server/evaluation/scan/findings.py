"""What a scan found, as `scan --json` prints it."""

from collections.abc import Sequence
from typing import Any

from bci_server.decoding.recipe import Sensitivity
from bci_server.evaluation.scan.detection import SENSITIVITIES, Detection, Scan
from bci_server.evaluation.scan.review import Review, same_event, state_of
from bci_server.recordings.label_files.marks import Span


def findings(
    model: str, reviews: Sequence[Review], skipped: Sequence[str], one_file: bool
) -> dict[str, Any]:
    files = [_of_file(review) for review in reviews]
    common = {"model": model, "sensitivity": reviews[0].sensitivity, "skipped": list(skipped)}
    if one_file:
        return common | files[0]
    events = [{"file": file["file"]} | event for file in files for event in file["events"]]
    return common | {"events": events, "files": files}


def _of_file(review: Review) -> dict[str, Any]:
    scan = review.scan
    marks = sorted(review.marks, key=lambda mark: mark.span)
    return {
        "file": str(scan.path),
        "duration": scan.duration,
        "started_at": _dated(scan, 0),
        "simulated": scan.simulated,
        "events": [_event(review, detection) for detection in review.detections],
        "unjudged": [
            timed(scan, (stretch.onset, stretch.end))
            | {"reason": stretch.reason, "detail": stretch.detail}
            for stretch in scan.unjudged
        ],
        "marks": [timed(scan, mark.span) | {"review": state_of(mark)} for mark in marks],
        "labelled": [timed(scan, span) for span in scan.labelled],
        "sensitivities": {level: compared(review, level) for level in SENSITIVITIES},
        "notes": list(scan.notes),
    }


def compared(review: Review, sensitivity: Sensitivity) -> dict[str, Any]:
    """How many events this sensitivity has, and which it gains and loses against the chosen one."""

    def only_in(these: list[Detection], those: list[Detection]) -> list[dict[str, Any]]:
        alone = (one for one in these if not any(same_event(one.span, x.span) for x in those))
        return [_event(review, one) for one in alone]

    theirs, chosen = review.scan.detections[sensitivity], review.detections
    return {
        "events": len(theirs),
        "gains": only_in(theirs, chosen),
        "loses": only_in(chosen, theirs),
    }


def _event(review: Review, detection: Detection) -> dict[str, Any]:
    state = state_of(review.mark_on(detection))
    return timed(review.scan, (detection.onset, detection.end)) | {
        "raised": detection.raised,
        "confidence": detection.confidence,
        "cut_short": detection.cut_short,
        "review": "confirmed" if state == "added" else state,
    }


def timed(scan: Scan, span: Span) -> dict[str, Any]:
    onset, end = span
    return {
        "onset": round(onset, 6),
        "duration": round(end - onset, 3),
        "onset_at": _dated(scan, onset),
    }


def _dated(scan: Scan, seconds: float) -> str | None:
    moment = scan.moment(seconds)
    return moment.isoformat(timespec="milliseconds") if moment else None

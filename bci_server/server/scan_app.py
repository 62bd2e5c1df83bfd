"""The server of `scan --open`. Its routes are the page's own, and may change."""

import base64
import math
import socket
from collections.abc import Callable
from typing import Annotated, Any, Literal

import uvicorn
from fastapi import APIRouter, Depends, FastAPI, HTTPException, Query, Request
from fastapi.responses import JSONResponse, Response
from pydantic import BaseModel

from bci_server.core.errors import BciError
from bci_server.decoding.recipe import Sensitivity
from bci_server.evaluation.scan import wording
from bci_server.evaluation.scan.detection import SENSITIVITIES
from bci_server.evaluation.scan.findings import compared
from bci_server.evaluation.scan.review import Review
from bci_server.recordings.label_files.marks import Mark
from bci_server.server.access import Access, Guard
from bci_server.server.dashboard.page import static_file
from bci_server.server.listener import Listener
from bci_server.server.scan_session import ScanSession

CHART_POINTS, MOST_SECONDS = 1500, 70

router = APIRouter(prefix="/scan")


def _session(request: Request) -> ScanSession:
    return request.app.state.session


Session = Annotated[ScanSession, Depends(_session)]


def _review(session: Session, file: int) -> Review:
    if not 0 <= file < len(session.reviews):
        raise HTTPException(404, "There is no such recording; load the page again.")
    return session.reviews[file]


Reviewed = Annotated[Review, Depends(_review)]


class Ends(BaseModel):
    onset: float
    end: float


class Verdict(BaseModel):
    review: Literal["confirmed", "rejected"]
    ends: Ends | None = None


class Level(BaseModel):
    sensitivity: Sensitivity


@router.get("/files")
def files(session: Session) -> list[str]:
    return [_text(review.scan.name) for review in session.reviews]


@router.get("/files/{file}")
def recording(session: Session, review: Reviewed) -> dict[str, Any]:
    scan = review.scan
    highest, step = scan.highest(CHART_POINTS)
    levels = enumerate(highest.round(3).tolist(), 1)
    return {
        "duration": scan.duration,
        "started": scan.started and f"{scan.started:%Y-%m-%dT%H:%M:%S}",
        "notes": [_text(note) for note in scan.notes],
        "step": step,
        "points": [[n * step, level] for n, level in levels if not math.isnan(level)],
        "unjudged": [
            {"span": (s.onset, s.end), "why": wording.REASONS[s.reason], "detail": s.detail}
            for s in scan.unjudged
        ],
        "labelled": scan.labelled,
        "review": _state(session, review),
    }


@router.get("/files/{file}/traces")
def traces(
    session: Session,
    review: Reviewed,
    start: Annotated[float, Query(ge=-MOST_SECONDS, le=1e9)],
    seconds: Annotated[float, Query(gt=0, le=MOST_SECONDS)],
) -> dict[str, Any]:
    """Unfiltered, as little-endian float32, one trace after another."""
    source, points = session.traces(review, start, start + seconds)
    packed = base64.b64encode(points.astype("<f4").tobytes()).decode()
    return {"channels": source.channels, "rate": source.rate, "points": packed}


@router.post("/files/{file}/events")
def add_seizure(session: Session, review: Reviewed, ends: Ends) -> dict[str, Any]:
    with session.changing():
        return _state(session, review, review.add((ends.onset, ends.end)))


@router.put("/files/{file}/events/{event}")
def judge(session: Session, review: Reviewed, event: str, verdict: Verdict) -> dict[str, Any]:
    with session.changing():
        if verdict.review == "rejected":
            return _state(session, review, review.reject(event))
        span = (verdict.ends.onset, verdict.ends.end) if verdict.ends else None
        return _state(session, review, review.confirm(event, span))


@router.delete("/files/{file}/events/{event}")
def remove_mark(session: Session, review: Reviewed, event: str) -> dict[str, Any]:
    with session.changing():
        review.remove(event)
        return _state(session, review)


@router.put("/files/{file}/sensitivity")
def choose_sensitivity(session: Session, review: Reviewed, level: Level) -> dict[str, Any]:
    """For every file, since they share a report."""
    with session.changing():
        for each in session.reviews:
            each.set_sensitivity(level.sensitivity)
        return _state(session, review)


@router.post("/files/{file}/save")
def save_again(session: Session, review: Reviewed) -> dict[str, Any]:
    with session.changing():
        review.save()
        return _state(session, review)


@router.get("/files/{file}/marks")
def marks(session: Session, review: Reviewed) -> Response:
    with session.lock:
        return Response(review.label_text(), media_type="text/tab-separated-values")


@router.get("/report")
def report(session: Session) -> Response:
    return Response(session.report(), media_type="application/octet-stream")


def _state(session: ScanSession, review: Review, changed: Mark | None = None) -> dict[str, Any]:
    with session.lock:
        entries = review.entries()
        label_file = review.path.name if review.path else f"{review.scan.path.stem}_events.tsv"
        return {
            "summary": wording.summary(review),
            "sensitivity": review.sensitivity,
            "threshold": review.scan.threshold(review.sensitivity),
            "sensitivities": {level: compared(review, level) for level in SENSITIVITIES},
            "events": [
                {
                    "id": entry.id,
                    "span": entry.span,
                    "state": entry.state,
                    "verdict": wording.verdict(review.scan, entry),
                    "lasted": wording.lasted(entry),
                    "confidence": entry.detection and entry.detection.confidence,
                }
                for entry in entries
            ],
            "changed": next((e.id for e in entries if changed and e.mark == changed), None),
            "label_file": _text(label_file),
            "unsaved": review.unsaved,
            "troubles": [_text(x) for x in (review.trouble, session.report_trouble) if x],
        }


def _text(name: str) -> str:
    """A file's name may hold bytes that no encoding can write."""
    return name.encode(errors="replace").decode()


async def _page() -> Response:
    return await static_file("scan-page.html")


async def _refuse(request: Request, error: Exception) -> JSONResponse:
    return JSONResponse({"detail": _text(str(error))}, 409)


def serve_reviews(
    session: ScanSession, access: Access, listener: Listener, on_start: Callable[[], None]
) -> None:
    app = FastAPI(openapi_url=None)
    app.state.session = session
    app.add_middleware(Guard, access=access)
    app.add_exception_handler(BciError, _refuse)
    app.include_router(router)
    app.add_api_route("/", _page)
    app.add_api_route("/static/{name:path}", static_file)

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            await super().startup(sockets)
            on_start()

        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            # Not after `run`, at whose end uvicorn raises the signal that stopped it again.
            await super().shutdown(sockets)
            session.close()

    config = uvicorn.Config(
        app,
        lifespan="off",
        log_level="warning",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        timeout_graceful_shutdown=2,
    )
    Server(config).run([listener.socket])

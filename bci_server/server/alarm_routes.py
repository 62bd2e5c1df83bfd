"""Alarms, their clips and their review."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, HTTPException, Query, Response
from pydantic import BaseModel, ConfigDict, Field

from bci_server.alarms.clip_export import clip_stem, export, export_name, seizure_span
from bci_server.alarms.clip_store import ClipStore
from bci_server.alarms.log import Row
from bci_server.core.errors import BciError
from bci_server.core.events import Alarm
from bci_server.live.ward import Ward
from bci_server.server import help_routes, watch_routes
from bci_server.server.clip_view import MOST_SECONDS, clip_view
from bci_server.server.dependencies import TheWard
from bci_server.server.log_routes import Limit, LoggedNames, OnlyOpen, acknowledge, listing

NO_CLIP = (
    "This alarm has no clip: clips were switched off, or it was deleted to keep to --clip-budget."
)

router = APIRouter()
router.include_router(help_routes.router)
router.include_router(watch_routes.router)


async def _alarm(ward: TheWard, alarm_id: str) -> Row:
    alarm = ward.alarm_log.find(alarm_id)
    if alarm is None:
        raise HTTPException(404, "There is no such alarm; see the ids at /v1/alarms.")
    return alarm


TheAlarm = Annotated[Row, Depends(_alarm)]


def _clips(ward: Ward) -> ClipStore:
    if ward.clips is None:
        raise HTTPException(404, NO_CLIP)
    return ward.clips


async def _stems(ward: Ward) -> set[str]:
    return await ward.clips.stems() if ward.clips else set()


def _completed(ward: Ward, alarms: list[Row], stems: set[str]) -> list[Row]:
    """With what the log does not know."""
    unwritten = ward.alarm_log.unwritten_ids()
    for alarm in alarms:
        station, stem = ward.stations.get(alarm["station"]), clip_stem(alarm)
        alarm["ongoing"] = False
        if station and station.watch.ongoing == alarm["id"] and not alarm["cleared_at"]:
            alarm |= {"ongoing": True, "duration": station.watch.duration, "cut_short": False}
        alarm["clip"] = stem in stems
        alarm["clip_growing"] = ward.clips is not None and stem in ward.clips.growing
        alarm["on_disk"] = alarm["id"] not in unwritten if ward.alarm_log.path else None
    return alarms


@router.get("/v1/alarms", response_model=list[dict[str, Any]])
async def alarms(
    ward: TheWard, names: LoggedNames, limit: Limit = 1000, only_open: OnlyOpen = False
) -> Response:
    """Alarms from the log with their reviews, the newest first."""
    stems = await _stems(ward)
    pages = ward.alarm_log.pages(names, only_open, limit)
    return listing(_completed(ward, page, stems) for page in pages)


@router.post("/v1/alarms/{alarm_id}/acknowledge")
async def acknowledge_alarm(ward: TheWard, alarm: TheAlarm) -> dict[str, str]:
    """Close an alarm. Commands stay at `stop` while its seizure is seen. Twice is harmless."""
    facts = {name: alarm[name] for name in ("id", "station", "t", "onset", "confidence")}
    return await acknowledge(ward, alarm, Alarm(state="acknowledged", **facts))


@router.get("/v1/alarms/{alarm_id}/clip", response_class=Response)
async def clip(ward: TheWard, alarm: TheAlarm) -> Response:
    """The raw signal around the alarm as BDF+, as far as it has arrived. It is patient data."""
    content = await _clips(ward).read(alarm, lambda clip: export(clip, alarm))
    if content is None:
        raise HTTPException(404, NO_CLIP)
    headers = {
        "Content-Disposition": f'attachment; filename="{export_name(alarm)}"',
        "Cache-Control": "no-store",
    }
    return Response(content, headers=headers, media_type="application/octet-stream")


class Review(BaseModel):
    model_config = ConfigDict(extra="forbid")

    verdict: Literal["seizure", "false"]
    note: str | None = Field("", max_length=2000)
    seizure_start: float | None = Field(None, ge=0, description="Seconds into the clip.")
    seizure_end: float | None = Field(None, gt=0, description="Seconds into the clip.")


@router.post("/v1/alarms/{alarm_id}/review")
async def review(ward: TheWard, alarm: TheAlarm, review: Review) -> dict[str, Any]:
    """Say what the alarm was, without acknowledging it. Earlier reviews are kept too."""
    if (review.seizure_start, review.seizure_end) != (None, None):
        await _check_bounds(ward, alarm, review)
    ward.alarm_log.review(alarm["id"], **review.model_dump() | {"note": review.note or ""})
    ward.alarm_log.saver.save()
    alarm = await _alarm(ward, alarm["id"])
    try:
        if ward.clips:
            await _clips(ward).file_reviewed(alarm)
    except BciError as error:
        station = ward.stations.get(alarm["station"], next(iter(ward.stations.values())))
        station.warn("clip room", str(error))
    await ward.alarm_log.saver.caught_up()
    return _completed(ward, [alarm], await _stems(ward))[0]


async def _check_bounds(ward: Ward, alarm: Row, review: Review) -> None:
    if review.verdict != "seizure":
        raise HTTPException(422, "A false alarm has no seizure to start or end; leave those out.")
    bounds = review.seizure_start, review.seizure_end
    found = await _clips(ward).read(alarm, lambda c: (*seizure_span(c, *bounds), c.duration))
    if found is None:
        raise HTTPException(422, "The alarm has no clip to mark a seizure in; give only a verdict.")
    start, end, duration = found
    # The form shows tenths of a second.
    overruns = (review.seizure_end or 0) > duration + 0.1
    may_grow = clip_stem(alarm) in _clips(ward).growing
    if not start < min(end, duration) or (overruns and not may_grow):
        raise HTTPException(
            422,
            f"A seizure from {start:g} to {end:g} s is not within the clip's {duration:.0f} s; "
            "let it start before it ends, and end within the clip.",
        )


@router.get("/dashboard/clips/{alarm_id}", include_in_schema=False)
async def clip_page(
    ward: TheWard,
    alarm: TheAlarm,
    seconds: Annotated[float, Query(ge=1, le=MOST_SECONDS)] = 10,
    start: Annotated[float | None, Query(ge=0, le=1e6)] = None,
) -> Response:
    view = await _clips(ward).read(alarm, lambda clip: clip_view(clip, alarm, start, seconds))
    if view is None:
        raise HTTPException(404, NO_CLIP)
    return Response(view, headers={"Cache-Control": "no-store"}, media_type="application/json")

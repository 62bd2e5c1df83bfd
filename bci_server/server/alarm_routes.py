"""Alarms, their clips and their review, and the seizure watch."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from fastapi import APIRouter, Depends, HTTPException, Query, Response
from pydantic import BaseModel, ConfigDict, Field

from bci_server.alarms.clip_export import clip_stem, export, export_name, seizure_span
from bci_server.alarms.clip_store import ClipStore
from bci_server.alarms.log import Row
from bci_server.core.errors import BciError
from bci_server.live.ward import Ward
from bci_server.server.clip_view import MOST_SECONDS, clip_view
from bci_server.server.dependencies import OneStation, Stations, TheWard

NO_CLIP = (
    "This alarm has no clip: clips were switched off, or it was deleted to keep to --clip-budget."
)
TREND_STEP = 5
"""Seconds."""

router = APIRouter()


async def _alarm(ward: TheWard, alarm_id: str) -> Row:
    alarm = ward.alarm_log.find(alarm_id)
    if alarm is None or alarm["station"] not in ward.stations:
        raise HTTPException(404, "There is no such alarm; see the ids at /v1/alarms.")
    return alarm


TheAlarm = Annotated[Row, Depends(_alarm)]


def _clips(ward: Ward) -> ClipStore:
    if ward.clips is None:
        raise HTTPException(404, NO_CLIP)
    return ward.clips


async def _completed(ward: Ward, alarms: list[Row]) -> list[Row]:
    """With what the log does not know."""
    stems = await _clips(ward).stems() if ward.clips and alarms else set()
    for alarm in alarms:
        watch = ward.stations[alarm["station"]].watch
        alarm["ongoing"] = watch.ongoing == alarm["id"]
        if alarm["ongoing"]:
            alarm["duration"] = watch.duration
        alarm["clip"] = clip_stem(alarm) in stems
    return alarms


@router.get("/v1/alarms")
async def alarms(
    ward: TheWard, stations: Stations, limit: Annotated[int, Query(ge=1)] = 1000
) -> list[dict[str, Any]]:
    """Alarms from the log with their reviews, the newest first."""
    return await _completed(ward, ward.alarm_log.history([s.name for s in stations], limit))


@router.post("/v1/alarms/{alarm_id}/acknowledge")
async def acknowledge(ward: TheWard, alarm: TheAlarm) -> dict[str, str]:
    """Close an alarm, which lifts its hold on commands. Doing so twice is harmless."""
    station = ward.stations[alarm["station"]]
    station.acknowledge(alarm["id"])
    await station.caught_up()
    return {"id": alarm["id"], "state": "acknowledged"}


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
    """Say what the alarm was, in place of any earlier review. This does not acknowledge it."""
    if (review.seizure_start, review.seizure_end) != (None, None):
        await _check_bounds(ward, alarm, review)
    ward.alarm_log.review(alarm["id"], **review.model_dump() | {"note": review.note or ""})
    ward.alarm_log.saver.save()
    alarm = await _alarm(ward, alarm["id"])
    try:
        if ward.clips:
            await _clips(ward).file_reviewed(alarm)
    except BciError as error:
        ward.stations[alarm["station"]].warn("clip room", str(error))
    await ward.alarm_log.saver.caught_up()
    return (await _completed(ward, [alarm]))[0]


async def _check_bounds(ward: Ward, alarm: Row, review: Review) -> None:
    if review.verdict != "seizure":
        raise HTTPException(422, "A false alarm has no seizure to start or end; leave those out.")
    bounds = review.seizure_start, review.seizure_end
    found = await _clips(ward).read(alarm, lambda c: (*seizure_span(c, *bounds), c.duration))
    if found is None:
        raise HTTPException(422, "The alarm has no clip to mark a seizure in; give only a verdict.")
    start, end, duration = found
    if not start < min(end, duration):
        raise HTTPException(
            422,
            f"A seizure from {start:g} to {end:g} s is not within the clip's {duration:.0f} s; "
            "let it start before it ends.",
        )


@router.post("/v1/watch/acknowledge")
async def acknowledge_watch(station: OneStation) -> dict[str, Any]:
    """Silence the alarm for a seizure watch that has ended, until it holds and ends again."""
    station.watch.acknowledged = True
    return station.summary()


@router.get("/dashboard/hour", include_in_schema=False)
async def last_hour(station: OneStation) -> dict[str, Any]:
    """Private to the page, like the next."""
    highest = np.fmax.reduce(station.watch.last_hour().reshape(-1, TREND_STEP), axis=1)
    return {
        "step": TREND_STEP,
        "threshold": station.watch.threshold,
        "levels": [None if math.isnan(level) else round(level, 2) for level in highest.tolist()],
    }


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

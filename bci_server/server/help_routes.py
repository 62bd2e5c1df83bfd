"""A rider's calls for help. They are no alarms, and are listed apart from them."""

from typing import Any

from fastapi import APIRouter, HTTPException, Response

from bci_server.core.events import Help
from bci_server.server.dependencies import OneStation, TheWard
from bci_server.server.log_routes import Limit, LoggedNames, OnlyOpen, acknowledge, listing

router = APIRouter()


@router.get("/v1/help", response_model=list[dict[str, Any]])
async def calls(
    ward: TheWard, names: LoggedNames, limit: Limit = 1000, only_open: OnlyOpen = False
) -> Response:
    """Calls for help from the log, the newest first."""
    return listing(ward.alarm_log.call_pages(names, only_open, limit))


@router.post("/v1/help")
async def call_for_help(ward: TheWard, station: OneStation) -> dict[str, Any] | None:
    """Call for help, as the rider can. While a call is unanswered, this gives that call again."""
    station.call_for_help()
    *_, call_id = station.arbiter.calls.open
    await station.caught_up()
    return ward.alarm_log.find_call(call_id)


@router.post("/v1/help/{call_id}/acknowledge")
async def answer(ward: TheWard, call_id: str) -> dict[str, str]:
    """Answer a call, which ends its sound on every page. Doing so twice is harmless."""
    if (call := ward.alarm_log.find_call(call_id)) is None:
        raise HTTPException(404, "There is no such call for help; see the ids at /v1/help.")
    event = Help(id=call_id, station=call["station"], t=call["t"], state="acknowledged")
    return await acknowledge(ward, call, event)

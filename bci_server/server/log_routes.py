"""What the routes of alarms and of calls for help share: listing the log, and acknowledging."""

import asyncio
import json
from collections.abc import AsyncIterator, Iterable
from typing import Annotated

from fastapi import Depends, Query
from fastapi.responses import StreamingResponse

from bci_server.alarms.log import Row
from bci_server.core.events import Alarm, Help
from bci_server.live.ward import Ward
from bci_server.server.dependencies import StationName, Stations, TheWard

Limit = Annotated[int, Query(ge=1)]
OnlyOpen = Annotated[bool, Query(alias="open", description="Only those not yet acknowledged.")]


async def _logged_names(
    ward: TheWard, stations: Stations, station: StationName = None
) -> list[str] | None:
    return None if station is None else ward.alarm_log.names_of(stations[0].name)


LoggedNames = Annotated[list[str] | None, Depends(_logged_names)]
"""The named station's names, old and new. None is the whole log, with stations that are gone."""


def listing(pages: Iterable[list[Row]]) -> StreamingResponse:
    """One JSON list, made a page at a time so that a long one holds up no command."""

    async def parts() -> AsyncIterator[str]:
        before = ""
        yield "["
        for page in pages:
            yield before + json.dumps(page, separators=(",", ":"))[1:-1]
            before = ","
            # Longer than a turn of the loop, so that the decoders' threads get Python's lock too.
            await asyncio.sleep(0.001)
        yield "]"

    return StreamingResponse(parts(), media_type="application/json")


async def acknowledge(ward: Ward, row: Row, event: Alarm | Help) -> dict[str, str]:
    """`event` is for the case that no station holds the row open, because its own is gone."""
    # After a jump back, a replay opens an alarm again although the log has it as acknowledged.
    for station in ward.stations.values():
        if row["id"] in station.arbiter.alarms.open or row["id"] in station.arbiter.calls.open:
            station.acknowledge(row["id"])
            await station.caught_up()
            break
    else:
        if row["state"] != "acknowledged":
            if isinstance(event, Alarm):
                ward.alarm_log.write(event)
            else:
                ward.alarm_log.write_call(event)
            if ward.webhook:
                ward.webhook.post(event)
            ward.alarm_log.saver.save()
            await ward.alarm_log.saver.caught_up()
    return {"id": row["id"], "state": "acknowledged"}

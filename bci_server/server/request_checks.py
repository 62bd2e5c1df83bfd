"""What several routes refuse."""

from typing import Any

from fastapi import HTTPException

from bci_server.core.errors import BciError
from bci_server.decoding.settings_file import Settings, validated
from bci_server.live.station import Station


def checked(kind: type[Settings], body: dict[str, Any] | None, what: str = "request") -> Settings:
    try:
        return validated(kind, body or {}, what)
    except BciError as error:
        raise HTTPException(422, str(error)) from error


def refuse_during_cues(station: Station) -> None:
    if "calibration" in station.arbiter.holds:
        raise BciError("A calibration or practice is under way; finish or discard it first.")

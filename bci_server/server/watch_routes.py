"""The seizure watch: its sensitivity, its last hour, and silencing its end."""

import math
from typing import Any

import numpy as np
from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict

from bci_server.core.errors import BciError
from bci_server.decoding.recipe import Sensitivity
from bci_server.server.dependencies import OneStation, TheWard

TREND_STEP = 5
"""Seconds."""

router = APIRouter()


class SensitivityChoice(BaseModel):
    model_config = ConfigDict(extra="forbid")

    sensitivity: Sensitivity


@router.post("/v1/watch/sensitivity")
async def set_sensitivity(
    ward: TheWard, station: OneStation, choice: SensitivityChoice
) -> dict[str, Any]:
    """Choose how readily alarms are raised. The choice outlasts a restart."""
    if not station.watch.models:
        raise BciError("This station has no seizure model; serve it with --model seizure.")
    station.set_sensitivity(choice.sensitivity)
    await ward.alarm_log.saver.caught_up()
    return station.summary()


@router.post("/v1/watch/acknowledge")
async def acknowledge_watch(station: OneStation) -> dict[str, Any]:
    """Silence the alarm for a seizure watch that has ended, until it holds and ends again."""
    station.watch.acknowledged = True
    return station.summary()


@router.get("/dashboard/hour", include_in_schema=False)
async def last_hour(station: OneStation) -> dict[str, Any]:
    """Private to the page."""
    highest = np.fmax.reduce(station.watch.last_hour().reshape(-1, TREND_STEP), axis=1)
    return {
        "step": TREND_STEP,
        "threshold": station.watch.threshold,
        "levels": [None if math.isnan(level) else round(level, 2) for level in highest.tolist()],
    }

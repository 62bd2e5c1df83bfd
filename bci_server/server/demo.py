"""The demo: a simulated person, calibrated by the real training code."""

import secrets
import shutil
import tempfile
from pathlib import Path
from typing import Literal

from fastapi import FastAPI

from bci_server.core.errors import BciError
from bci_server.decoding.model_file import load_model
from bci_server.decoding.recipe_file import load_recipe
from bci_server.engine.alarm_log import AlarmLog
from bci_server.engine.engine import DEFAULT_STATION
from bci_server.engine.station import Station
from bci_server.server.access import Access
from bci_server.server.app import create_app
from bci_server.server.ward import Ward
from bci_server.sources.replay import ReplaySource
from bci_server.sources.simulator.faults import FaultKind
from bci_server.sources.simulator.session import simulated_run
from bci_server.sources.simulator.steered import SteeredPerson
from bci_server.training.train import Progress, train

FAULT_SECONDS = {"seizure": 20.0, "dropout": 5.0, "loose-electrode": 6.0, "jaw-clench": 3.0}


def demo_ward(progress: Progress | None = None) -> tuple[Ward, SteeredPerson]:
    motor = train(load_recipe("motor"), [simulated_run(seed) for seed in (1, 2)], progress)
    models = [motor, load_model("seizure")]
    person, alarm_log = SteeredPerson(seed=3), AlarmLog()
    station = Station(DEFAULT_STATION, ReplaySource(person), models, alarm_log)
    return Ward([station], alarm_log), person


def demo_app(ward: Ward, person: SteeredPerson, access: Access) -> FastAPI:
    """The usual application, and routes for the page's keys that change only the simulated EEG."""
    data = Path(tempfile.gettempdir()) / f"bci-demo-{secrets.token_hex(4)}"
    app = create_app(ward, access, data)
    calibration = app.state.calibrations[DEFAULT_STATION]
    calibration.followers.append(person.imagine)
    app.state.monitors[DEFAULT_STATION].extras["imagining"] = lambda: person.imagining

    async def leave_nothing_behind() -> None:
        try:
            await calibration.run()
        finally:
            shutil.rmtree(data, ignore_errors=True)

    ward.services[ward.services.index(calibration.run)] = leave_nothing_behind

    @app.post("/demo/imagine/{label}", include_in_schema=False)
    async def imagine(label: Literal["left", "right", "feet", "fists", "rest"]) -> dict[str, str]:
        if calibration.stage == "recording":
            raise BciError("The simulated person is following the cues; cancel those first.")
        person.imagine(label)
        return {"imagining": label}

    @app.post("/demo/cause/{kind}", include_in_schema=False)
    async def cause(kind: FaultKind) -> dict[str, float]:
        person.cause(kind, FAULT_SECONDS[kind])
        return {"seconds": FAULT_SECONDS[kind]}

    return app

"""The demo: a simulated person, calibrated by the real training code."""

import secrets
import shutil
import tempfile
import threading
import time
from collections.abc import Callable, Generator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Literal

from fastapi import FastAPI

from bci_server.alarms.log import AlarmLog
from bci_server.calibration.cues import Method
from bci_server.calibration.station_user import StationUser
from bci_server.core.deliveries import Delivery, Signal
from bci_server.core.errors import BciError
from bci_server.decoding.model_file import load_model
from bci_server.decoding.recipe_file import load_recipe
from bci_server.engine.engine import DEFAULT_STATION
from bci_server.engine.output import DeliveryCallback, Outcome
from bci_server.live.station import Station
from bci_server.live.ward import Service, Ward
from bci_server.server.access import Access
from bci_server.server.app import create_app
from bci_server.sources.replay import ReplaySource
from bci_server.sources.simulator.faults import FaultKind
from bci_server.sources.simulator.session import simulated_run
from bci_server.sources.simulator.steered import FIRST_REST, SCRIPT, SCRIPT_STEP, SteeredPerson
from bci_server.training.train import Progress, train

FAULT_SECONDS = {"seizure": 20.0, "dropout": 5.0, "loose-electrode": 6.0, "jaw-clench": 3.0}
HEAD_START = FIRST_REST + len(SCRIPT) * SCRIPT_STEP
PIECE = 0.5


class _WithHeadStart(ReplaySource):
    """The decoder adapts to each stream, so the first pass of the script goes by at once."""

    def deliveries(
        self, stopping: threading.Event, wanted: Callable[[], int] = lambda: 1
    ) -> Generator[Delivery, None, None]:
        paced = super().deliveries(stopping, wanted)
        yield from islice(paced, 1)
        for chunk in islice(self.recording.chunks(PIECE), round(HEAD_START / PIECE)):
            yield Signal(chunk, time.monotonic())
        yield from paced


def _hold_through_head_start(station: Station) -> None:
    def release(outcome: Outcome) -> None:
        if outcome.t >= HEAD_START:
            station.outputs.remove(output)
            station.release("waiting")

    station.hold("waiting")
    station.outputs.append(output := DeliveryCallback(release))


def demo_ward(progress: Progress | None = None) -> tuple[Ward, SteeredPerson]:
    # Few trials, so that the chair moves within seconds of starting.
    runs = [simulated_run(seed, repeats=2) for seed in (1, 2)]
    models = [train(load_recipe("motor"), runs, progress), load_model("seizure")]
    person, alarm_log = SteeredPerson(seed=3), AlarmLog()
    station = Station(DEFAULT_STATION, _WithHeadStart(person), models, alarm_log)
    _hold_through_head_start(station)
    return Ward([station], alarm_log), person


def _remove_after_services(ward: Ward, folder: Path) -> None:
    """Any of them may still be writing there while the others end."""
    running = list(ward.services)

    async def tidily(service: Service) -> None:
        try:
            await service()
        finally:
            running.remove(service)
            if not running:
                shutil.rmtree(folder, ignore_errors=True)

    ward.services[:] = [partial(tidily, service) for service in running]


def demo_app(
    ward: Ward, person: SteeredPerson, access: Access, allow_flicker: bool = False
) -> FastAPI:
    """The usual application, and routes for the page's keys that change only the simulated EEG."""
    data = Path(tempfile.gettempdir()) / f"bci-demo-{secrets.token_hex(4)}"
    ward.keep_clips(data / "clips")
    app = create_app(ward, access, data, allow_flicker=allow_flicker)
    _remove_after_services(ward, data)
    user: StationUser = app.state.users[DEFAULT_STATION]
    user.followers.append(person.imagine)
    person.targets = user.targets_in_view
    app.state.monitors[DEFAULT_STATION].extras["imagining"] = lambda: person.imagining

    @app.post("/demo/imagine/{label}", include_in_schema=False)
    async def imagine(label: Literal["left", "right", "feet", "fists", "rest"]) -> dict[str, str]:
        if user.plan:
            raise BciError("The simulated person is following the cues; cancel those first.")
        person.imagine(label)
        return {"imagining": label}

    @app.post("/demo/drive/{method}", include_in_schema=False)
    async def drive(method: Method) -> dict[str, str]:
        user.require_free()
        user.put_live([load_model("flicker")] if method == "flicker" else user.started_with)
        return {"method": method}

    @app.post("/demo/cause/{kind}", include_in_schema=False)
    async def cause(kind: FaultKind) -> dict[str, float]:
        person.cause(kind, FAULT_SECONDS[kind])
        return {"seconds": FAULT_SECONDS[kind]}

    return app

"""The demo: a simulated person who rides by long blinks, imagery or flicker."""

import asyncio
import logging
import secrets
import shutil
import tempfile
import threading
import time
from collections.abc import Callable, Generator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, Literal

from fastapi import FastAPI

from bci_server.alarms.log import AlarmLog
from bci_server.calibration.station_user import StationUser
from bci_server.core.classes import REST
from bci_server.core.deliveries import Delivery, Signal
from bci_server.core.errors import BciError
from bci_server.decoding.model import Model
from bci_server.decoding.model_file import load_model
from bci_server.decoding.recipe_file import load_recipe
from bci_server.engine.engine import DEFAULT_STATION
from bci_server.engine.output import DeliveryCallback, Outcome
from bci_server.engine.riding.settings import DriveSettings
from bci_server.live.station import Station
from bci_server.live.ward import Service, Ward
from bci_server.methods.flicker.detector import targets_of
from bci_server.server.access import Access
from bci_server.server.app import create_app
from bci_server.sources.replay import ReplaySource
from bci_server.sources.simulator.faults import FaultKind
from bci_server.sources.simulator.session import simulated_run
from bci_server.sources.simulator.steered import FIRST_REST, SCRIPT, SCRIPT_STEP, SteeredPerson

log = logging.getLogger(__name__)

Way = Literal["blink", "imagery", "flicker"]
DRIVING = {"blink": DriveSettings(drive="scan")}
"""The other ways drive directly, with the long blink as their brake."""
FAULT_SECONDS = {"seizure": 20.0, "dropout": 5.0, "loose-electrode": 6.0, "jaw-clench": 3.0}
LOOSE = {"blink": "Fp1", "imagery": "C3", "flicker": "O1"}
"""An electrode that each way reads."""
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


def calibrated_model(progress: Callable[[int, int], None] | None = None) -> Model:
    """By the real training code, on few trials so that it takes seconds."""
    from bci_server.training.train import train

    runs = [simulated_run(seed, repeats=2) for seed in (1, 2)]
    return train(load_recipe("motor"), runs, progress)


def demo_ward(imagery: Model | None = None) -> tuple[Ward, SteeredPerson]:
    """The person drives by imagery if its model is given, and else starts parked."""
    person, alarm_log = SteeredPerson(seed=3), AlarmLog()
    models = [load_model("blink"), load_model("seizure")]
    if imagery:
        station = Station(DEFAULT_STATION, _WithHeadStart(person), [imagery, *models], alarm_log)
        _hold_through_head_start(station)
    else:
        source = ReplaySource(person)
        station = Station(DEFAULT_STATION, source, models, alarm_log, driving=DRIVING["blink"])
    return Ward([station], alarm_log), person


class _Ways:
    """Changes how the person drives. Imagery is calibrated when it is first asked for."""

    def __init__(self, user: StationUser, person: SteeredPerson) -> None:
        self._user, self._person = user, person
        self._imagery = self._live_imagery()
        self._calibration: asyncio.Task[None] | None = None
        self._wanted: Way | None = None

    @property
    def current(self) -> Way:
        station = self._user.station
        if station.arbiter.driving.drive == "scan" and any(m.is_switch for m in station.models):
            return "blink"
        return "flicker" if self._shows_targets else "imagery"

    def state(self) -> dict[str, Any]:
        return {"by": self.current, "preparing": self._wanted}

    def change_to(self, way: Way) -> None:
        user = self._user
        user.require_free()
        self._imagery, self._wanted = self._live_imagery() or self._imagery, None
        if way == "flicker" and not self._shows_targets:
            user.put_live([load_model("flicker")])
        elif way == "imagery" and not self._imagery:
            self._wanted = way
            self._calibration = self._calibration or asyncio.create_task(self._calibrate())
            return
        elif way == "imagery" and self._imagery and not self._live_imagery():
            user.put_live([self._imagery])
        # A model of imagery settles on rest.
        self._person.imagine(REST)
        user.driving = DRIVING.get(way, DriveSettings())
        user.station.drive(user.driving)

    @property
    def _shows_targets(self) -> bool:
        return any(targets_of(model.steps) for model in self._user.station.models)

    def _live_imagery(self) -> Model | None:
        movers = (model for model in self._user.station.models if model.moves)
        return next((model for model in movers if not targets_of(model.steps)), None)

    async def _calibrate(self) -> None:
        try:
            self._imagery = await asyncio.to_thread(calibrated_model)
            if self._wanted:
                self.change_to(self._wanted)
        except BciError as error:
            log.warning("The demo did not change to imagery. %s", error)
        finally:
            self._calibration = self._wanted = None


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
    ways, extras = _Ways(user, person), app.state.monitors[DEFAULT_STATION].extras
    extras |= {"imagining": lambda: person.imagining, "demo": ways.state}

    @app.post("/demo/blink", include_in_schema=False)
    async def blink() -> dict[str, bool]:
        person.blink()
        return {"blinks": True}

    @app.post("/demo/imagine/{label}", include_in_schema=False)
    async def imagine(label: Literal["left", "right", "feet", "fists", "rest"]) -> dict[str, str]:
        if user.plan:
            raise BciError("The simulated person is following the cues; cancel those first.")
        person.imagine(label)
        return {"imagining": label}

    @app.post("/demo/drive/{way}", include_in_schema=False)
    async def drive(way: Way) -> dict[str, Any]:
        ways.change_to(way)
        return ways.state()

    @app.post("/demo/cause/{kind}", include_in_schema=False)
    async def cause(kind: FaultKind) -> dict[str, float]:
        person.cause(kind, FAULT_SECONDS[kind], LOOSE[ways.current])
        return {"seconds": FAULT_SECONDS[kind]}

    return app

"""Who is at a station, whose model is live, and which cued work holds it at `stop`."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from bci_server.calibration.cues import CuePlan
from bci_server.calibration.flicker import FlickerOffer
from bci_server.calibration.profile import (
    Profile,
    Session,
    editing,
    find_or_make,
    now,
    read_profiles,
)
from bci_server.core.errors import BciError
from bci_server.decoding.model import Model
from bci_server.decoding.model_file import load_model
from bci_server.live.station import Station
from bci_server.methods.flicker.detector import targets_of

CUED, OPERATOR = "calibration", "operator"
"""The holds for a calibration or a practice, and for a change of person."""


def gives_only_commands(model: Model) -> bool:
    return bool(model.moves) and not model.detects_seizures


class StationUser:
    def __init__(self, station: Station, data: Path, allow_flicker: bool = False) -> None:
        self.station, self.flicker = station, FlickerOffer(station, allow_flicker)
        self.folder = data
        """Where recordings and models go: the person's own folder, if there is one."""
        self.profile: Profile | None = None
        self.work: str | None = None
        self.plan: CuePlan | None = None
        """That of the cues which are running."""
        self.one_at_a_time = asyncio.Lock()
        self.followers: list[Callable[[str], None]] = []
        """Each is told every cue as it is shown."""
        self._revision = 0
        self._data, self._root, self._detail = data, data / "profiles", ""
        self.started_with = list(filter(gives_only_commands, station.models))

    def summary(self) -> dict[str, Any]:
        """Without touching the disk. The revision changes whenever `state` may have."""
        return {"name": self.profile and self.profile.name, "revision": self._revision}

    async def state(self) -> dict[str, Any]:
        profiles, problems = await asyncio.to_thread(read_profiles, self._root)
        name, profile = self.station.name, self.profile and profiles.get(self.folder, self.profile)
        known = [other for other in profiles.values() if name in other.chosen]
        last = max(known, key=lambda other: other.chosen[name], default=None)
        return {
            "station": name,
            "name": profile and profile.name,
            "detail": self._detail,
            "offered": last.name if last and not profile else None,
            "people": sorted((other.name for other in profiles.values()), key=str.casefold),
            "problems": problems,
            "folder": profile and str(self.folder),
            "model": profile and profile.model,
            "sessions": profile.model_dump(mode="json")["sessions"] if profile else [],
        }

    def require_free(self, but_for: str | None = None) -> None:
        if self.work not in (None, but_for):
            raise BciError(f"A {self.work} is open; finish it, or leave it first.")

    def hold_for(self, work: str, plan: CuePlan | None) -> None:
        self.work, self.plan = work, plan
        self.station.hold(CUED)

    def release(self) -> None:
        self.work = None
        self.station.release(CUED)

    def show(self, cue: str) -> None:
        for follower in self.followers:
            follower(cue)

    def targets_in_view(self) -> dict[str, float]:
        """For a simulated person, from any thread: empty if moves are to be imagined."""
        if plan := self.plan:
            return plan.targets
        model = self.flicker.model
        return targets_of(model.steps) if model else {}

    def put_live(self, models: Sequence[Model]) -> None:
        """In place of those that give commands. Raises `BciError`, changing nothing."""
        if any(targets_of(model.steps) for model in models):
            self.flicker.require()
        kept = [model for model in self.station.models if not gives_only_commands(model)]
        self.station.use([*models, *kept])

    async def choose(self, name: str | None) -> None:
        """Another person, made if new, or nobody. The operator's stop is held until resumed."""
        async with self.one_at_a_time:
            self.require_free()
            folder = await asyncio.to_thread(find_or_make, self._root, name) if name else self._data
            if folder == self.folder:
                return
            self.station.hold(OPERATOR)
            self.profile = await asyncio.to_thread(self._take, folder) if name else None
            self.folder, self.station.person = folder, self.profile.name if self.profile else None
            # The last person's model goes first, so that no failure below can leave it live.
            self.put_live([])
            try:
                self._detail = await self._bring_model()
            except BciError as error:
                self._detail = f"No model gives commands. {error}"
            self.station.hold(OPERATOR)
            self._revision += 1

    async def add(self, session: Session) -> int | None:
        """Its number in the profile, if there is one."""
        await self._edit(lambda profile: profile.sessions.append(session))
        return len(self.profile.sessions) - 1 if self.profile else None

    async def set_use(self, number: int, in_use: bool) -> None:
        def change(profile: Profile) -> None:
            if not 0 <= number < len(profile.sessions):
                raise BciError("The profile has no such session; count its sessions from 0.")
            profile.sessions[number].in_use = in_use

        self.require_person()
        await self._edit(change)

    async def remember_model(self, path: Path) -> None:
        self._detail = ""
        await self._edit(lambda profile: setattr(profile, "model", path.name))

    def require_person(self) -> Profile:
        if self.profile is None:
            raise BciError("Nobody has been chosen; choose a person first.")
        return self.profile

    def _take(self, folder: Path) -> Profile:
        with editing(folder) as profile:
            profile.chosen[self.station.name] = now()
        return profile

    async def _bring_model(self) -> str:
        if self.profile and self.profile.model:
            self.put_live([await asyncio.to_thread(load_model, self.folder / self.profile.model)])
            return "Their own model is live."
        # Copies, so that what the decoders have adapted to is forgotten.
        self.put_live([replace(model) for model in self.started_with])
        if self.started_with:
            return f"The model is '{self.started_with[0].name}', which the server started with."
        return "There is no model yet; calibrate to make one."

    async def _edit(self, change: Callable[[Profile], None]) -> None:
        def edit() -> Profile:
            with editing(self.folder) as profile:
                change(profile)
            return profile

        if self.profile:
            self.profile = await asyncio.to_thread(edit)
            self._revision += 1

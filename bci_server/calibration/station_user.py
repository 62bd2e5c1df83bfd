"""Who is at a station, what is kept for them, and which cued work holds the station at `stop`."""

import asyncio
import logging
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from bci_server.calibration import store
from bci_server.calibration.cues import CuePlan
from bci_server.calibration.flicker import FlickerOffer
from bci_server.calibration.live_models import ROLES, LiveModels, OwnModel, Role, role_of
from bci_server.calibration.people import editing, find
from bci_server.calibration.profile import Profile, SavedModel, Session, now, read_profile
from bci_server.core.errors import BciError
from bci_server.decoding.model import Model
from bci_server.decoding.model_file import load_model
from bci_server.decoding.settings_file import validated
from bci_server.engine.holds import CALIBRATION, OPERATOR
from bci_server.engine.riding.settings import DriveSettings
from bci_server.live.station import Station

log = logging.getLogger(__name__)

Answer = TypeVar("Answer")


class StationUser:
    def __init__(self, station: Station, data: Path, allow_flicker: bool = False) -> None:
        self.station, self.flicker = station, FlickerOffer(station, allow_flicker)
        self.models = LiveModels(station, self.flicker)
        self.started_with, self.put_live = self.models.started_with, self.models.put
        self.data, self.root = data, data / "profiles"
        self.folder = data
        """Where recordings and models go: the person's own folder, if there is one."""
        self.profile: Profile | None = None
        self.nobody = Profile(name="nobody", driving=station.arbiter.driving)
        """What is done with no person chosen. It lasts until the server stops."""
        self.driving = station.arbiter.driving
        self.unfinished = store.find_unfinished(data, station.name)
        """Calibrations that a restart cut short, the newest last."""
        self.work: str | None = None
        self.plan: CuePlan | None = None
        """That of the cues which are running."""
        self.one_at_a_time = asyncio.Lock()
        self.followers: list[Callable[[str], None]] = []
        """Simulated people. Each is told what to do as every cue is shown."""
        self.revision = 0
        """It changes whenever what is kept for the person may have."""

    @property
    def kept(self) -> Profile:
        return self.profile or self.nobody

    def sessions_of(self, model: Model) -> list[Session]:
        """Those kept here that it was trained on."""
        files = model.training.get("files", ())
        return [session for session in self.kept.sessions if Path(session.recording).name in files]

    def require_person(self) -> Profile:
        if self.profile is None:
            raise BciError("Nobody has been chosen; choose a person first.")
        return self.profile

    def require_free(self, but_for: str | None = None) -> None:
        if self.work not in (None, but_for):
            raise BciError(f"A {self.work} is open; finish it, or leave it first.")

    def hold_for(self, work: str) -> None:
        self.work = work
        self.station.hold(CALIBRATION)

    def release(self) -> None:
        self.work = None
        self.station.release(CALIBRATION)

    def show(self, cue: str) -> None:
        for follower in self.followers:
            follower(self.plan.acted_as(cue) if self.plan else cue)

    def targets_in_view(self) -> dict[str, float]:
        """For a simulated person, from any thread: empty if moves are to be imagined."""
        return self.flicker.in_view(self.plan)

    def start_as(self, name: str) -> None:
        """Come up as a known person, without a hold. Call it before the station runs."""
        folder = find(self.root, name)
        try:
            profile = self._note_choice(folder)
        except BciError as error:  # A full disk must not keep a rider at home.
            log.warning("%s", error)
            profile = read_profile(folder)
        self._enter(folder, profile, *self._read(folder, profile))
        # A watch must go on, so there the problem is only a warning.
        if self.models.problems and not self.station.watch.models:
            raise BciError(" ".join(self.models.problems.values()))

    async def change_to(self, folder: Path | None) -> None:
        """The person of this folder, or nobody. Call it under the lock and the operator's hold."""
        profile = await asyncio.to_thread(self._note_choice, folder) if folder else None
        folder = folder or self.data
        self._enter(folder, profile, *await asyncio.to_thread(self._read, folder, profile))
        # Again, in case Resume was pressed for the last person in the meantime.
        self.station.hold(OPERATOR)

    async def edit(self, change: Callable[[Profile], Answer]) -> Answer:
        def on_disk() -> tuple[Profile, Answer]:
            with editing(self.folder) as profile:
                return profile, change(profile)

        if self.profile:
            self.profile, answer = await asyncio.to_thread(on_disk)
        else:
            answer = change(self.nobody)
        self.revision += 1
        return answer

    async def add(self, session: Session) -> int:
        """Gives its number in the profile."""
        return await self.edit(lambda profile: profile.put(session))

    async def set_use(self, number: int, in_use: bool) -> None:
        def change(profile: Profile) -> None:
            if not 0 <= number < len(profile.sessions):
                raise BciError("The profile has no such session; count its sessions from 0.")
            profile.sessions[number].in_use = in_use

        self.require_person()
        await self.edit(change)

    async def reject(self, session: Session) -> None:
        """Training no longer learns from it, and it is not offered after a restart."""
        await self.forget_unfinished(session)
        if listed := next(
            (s for s in self.kept.sessions if s.recording == session.recording), None
        ):
            await self.add(listed.model_copy(update={"in_use": False}))

    async def forget_unfinished(self, session: Session) -> None:
        self.unfinished = [left for left in self.unfinished if left.recording != session.recording]
        await asyncio.to_thread(store.unmark_unfinished, self.folder, session)

    def origin_of(self, model: Model) -> Session | None:
        """The newest calibration that had all of this model's moves."""
        calibrations = (s for s in reversed(self.kept.sessions) if s.kind == "calibration")
        return next((s for s in calibrations if set(model.moves) <= set(s.trials)), None)

    async def keep_model(self, saved: SavedModel) -> Model:
        """Put a file of the person's folder live, and remember it as theirs."""
        own = await asyncio.to_thread(self._load, self.folder / saved.file, saved.simulated)
        role = role_of(own.model)
        saved = saved.model_copy(update={"switch": role == "switch"})
        await self.edit(lambda profile: profile.use(saved))
        self.models.bring({role: own})
        return own.model

    async def use_model(self, file: str, in_use: bool) -> None:
        """Go back to one of the person's models, or do without it. It holds the operator's stop."""
        async with self.one_at_a_time:
            self.require_free()
            profile = self.require_person()
            listed = await asyncio.to_thread(store.saved_models, self.folder, profile)
            if not (saved := next((each for each in listed if each.file == file), None)):
                raise BciError(f"{profile.name} has no model '{file}'; choose a listed one.")
            self.station.hold(OPERATOR)
            if in_use:
                await self.keep_model(saved)
            elif role := next((role for role in ROLES if getattr(profile, role) == file), None):
                await self.edit(lambda fresh: setattr(fresh, role, None))
                self.models.bring({role: None})
            self.station.hold(OPERATOR)

    async def set_driving(self, changes: Mapping[str, Any]) -> None:
        """At once, over the command line's options too, and kept for the person."""
        async with self.one_at_a_time:
            before, driving = self.driving, changed_driving(self.driving, changes)
            # A profile keeps its own value where only the command line gave another.
            own = self.profile and self.profile.driving
            needed = {"drive": driving.drive} if changes.get("offers") else {}
            kept = changed_driving(own or before, {**changes, **needed})
            await self.edit(lambda profile: setattr(profile, "driving", kept))
            # The rider must not find that the same signal now does something else.
            if (driving.drive, driving.park_after) != (before.drive, before.park_after):
                self.station.hold(OPERATOR)
            self._drive(driving)

    def _drive(self, driving: DriveSettings) -> None:
        self.driving = driving
        self.station.drive(driving)

    def _note_choice(self, folder: Path) -> Profile:
        with editing(folder) as profile:
            profile.chosen[self.station.name] = now()
        return profile

    def _load(self, path: Path, simulated: bool) -> OwnModel:
        model = load_model(path)
        if model.detects_seizures:
            raise BciError(f"{path} watches for seizures; serve it with --model.")
        self.flicker.admit([model])
        return OwnModel(model, simulated or store.is_of_simulated(model))

    def _read(
        self, folder: Path, profile: Profile | None
    ) -> tuple[dict[Role, OwnModel | BciError | None], list[Session]]:
        found: dict[Role, OwnModel | BciError | None] = dict.fromkeys(ROLES)
        for role in ROLES:
            if profile and (file := getattr(profile, role)):
                simulated = any(each.simulated for each in profile.models if each.file == file)
                try:
                    found[role] = self._load(folder / file, simulated)
                except BciError as error:
                    found[role] = error
        return found, store.find_unfinished(folder, self.station.name)

    def _enter(
        self,
        folder: Path,
        profile: Profile | None,
        models: Mapping[Role, OwnModel | BciError | None],
        unfinished: list[Session],
    ) -> None:
        self.folder, self.profile, self.unfinished = folder, profile, unfinished
        self.station.person = profile.name if profile else None
        self.models.bring(models)
        own = profile and profile.driving
        usual = self.nobody.driving or DriveSettings()
        self._drive(changed_driving(own, self.station.drive_options) if own else usual)
        self.revision += 1


def changed_driving(driving: DriveSettings, changes: Mapping[str, Any]) -> DriveSettings:
    """Direct driving makes no offers, so they go with a change to it."""
    values = driving.model_dump() | dict(changes)
    if values["drive"] == "direct" and "offers" not in changes:
        values["offers"] = ()
    return validated(DriveSettings, values, "way of driving")

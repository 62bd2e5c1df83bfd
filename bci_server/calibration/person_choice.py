"""What an operator does about people at a station: choosing, renaming and removing them."""

import asyncio
from collections.abc import Collection
from pathlib import Path
from typing import Any

from bci_server.calibration import people, store
from bci_server.calibration.profile import Profile, SavedModel
from bci_server.calibration.station_user import StationUser
from bci_server.core.errors import BciError
from bci_server.engine.holds import OPERATOR


class PersonChoice:
    def __init__(self, user: StationUser, everyone: Collection[StationUser]) -> None:
        """`everyone` has the users of all the server's stations."""
        self._user, self._everyone = user, everyone
        self._declined: set[tuple[Path, str]] = set()

    def summary(self) -> dict[str, Any]:
        """Without touching the disk. The revision changes whenever `state` may have."""
        user = self._user
        return {
            "name": user.profile and user.profile.name,
            "revision": user.revision,
            "detail": user.models.describe("Their own" if user.profile else "The calibrated"),
            "needs_acceptance": user.models.needs_acceptance,
            "can_keep": [saved.file for saved in self._unowned()] if user.profile else [],
        }

    async def state(self) -> dict[str, Any]:
        user, station = self._user, self._user.station.name
        profiles, problems = await asyncio.to_thread(people.read_profiles, user.root)
        folder, summary = user.folder, self.summary()
        profile = user.profile and profiles.get(folder, user.profile)
        models = await asyncio.to_thread(store.saved_models, folder, profile) if profile else []
        known = [other for other in profiles.values() if station in other.chosen]
        last = max(known, key=lambda other: other.chosen[station], default=None)
        return summary | {
            "station": station,
            "offered": last.name if last and not profile else None,
            "people": sorted((other.name for other in profiles.values()), key=str.casefold),
            "problems": problems,
            "folder": profile and str(folder),
            "model": profile and profile.model,
            "switch": profile and profile.switch,
            "models": [saved.model_dump(mode="json") for saved in models],
            "sessions": profile.model_dump(mode="json")["sessions"] if profile else [],
        }

    async def choose(self, name: str | None, must_be_new: bool = False) -> None:
        """Another person, made if new, or nobody. The operator's stop is held until resumed."""
        user = self._user
        async with user.one_at_a_time:
            user.require_free()
            present = user.profile and user.profile.name.casefold()
            is_same = (name and name.casefold()) == present and not must_be_new
            if is_same and not user.models.problems:
                return
            # First: if the change fails, another person may be wearing the cap all the same.
            user.station.hold(OPERATOR)
            folder = None
            if name:
                folder = await asyncio.to_thread(people.find_or_make, user.root, name, must_be_new)
            await user.change_to(folder)

    async def rename(self, name: str) -> None:
        user = self._user
        async with user.one_at_a_time:
            user.require_person()
            renamed = await asyncio.to_thread(people.rename, user.folder, name)
            for other in self._everyone:
                if other.profile and other.folder == user.folder:
                    other.profile.name = other.station.person = renamed.name
                other.revision += 1

    async def remove(self, name: str) -> None:
        """With all their recordings and models."""
        user = self._user
        async with user.one_at_a_time:
            folder = await asyncio.to_thread(people.find, user.root, name)
            for other in self._everyone:
                if other is not user and other.folder == folder:
                    raise BciError(
                        f"That person is at the station '{other.station.name}'; choose someone "
                        "else there first."
                    )
            if folder == user.folder:
                user.require_free()
                user.station.hold(OPERATOR)
                await user.change_to(None)
            try:
                await asyncio.to_thread(people.remove, folder)
            finally:
                for other in self._everyone:
                    other.revision += 1

    async def keep(self, wanted: bool) -> None:
        """Give the person the models that were made with nobody chosen, or decline that."""
        user = self._user
        async with user.one_at_a_time:
            user.require_free()
            user.require_person()
            if wanted and not self._unowned():
                raise BciError("No model was made without a person; calibrate to make one.")
            for saved in self._unowned():
                if wanted:
                    user.station.hold(OPERATOR)
                    await self._hand_over(saved)
                    setattr(user.nobody, "switch" if saved.switch else "model", None)
                else:
                    self._declined.add((user.folder, saved.file))

    def _unowned(self) -> list[SavedModel]:
        nobody, folder = self._user.nobody, self._user.folder
        last = (saved for saved in nobody.models if saved.file in (nobody.model, nobody.switch))
        return [saved for saved in last if (folder, saved.file) not in self._declined]

    async def _hand_over(self, saved: SavedModel) -> None:
        user, stem = self._user, Path(saved.file).stem
        stems = (stem, stem.rpartition("-")[0])
        sessions = [s for s in user.nobody.sessions if Path(s.recording).stem in stems]
        for name in (saved.file, *(session.recording for session in sessions)):
            await asyncio.to_thread(store.copy_files, user.data, user.folder, name)

        def add(profile: Profile) -> None:
            for session in sessions:
                profile.put(session)

        await user.edit(add)
        await user.keep_model(saved)

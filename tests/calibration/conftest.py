import asyncio
import random
import shutil

import pytest

from bci_server.calibration import trainer
from bci_server.calibration.people import editing, find_or_make


@pytest.fixture(autouse=True)
def _the_same_cues():
    random.seed(1)


@pytest.fixture
def trains_here(monkeypatch):
    """The same training in a thread, which spares a new process its seconds of imports."""

    async def train(job, progress):
        return await asyncio.to_thread(trainer._train, job, lambda done, total: None)

    monkeypatch.setattr("bci_server.calibration.calibration.train_apart", train)


@pytest.fixture
def person_with(tmp_path):
    """Makes a profile in the test's folder. `model` and `switch` are files to copy into it."""

    def make(name, model=None, switch=None, model_name="own.bci", **fields):
        folder = find_or_make(tmp_path / "profiles", name)
        for role, source, file in [("model", model, model_name), ("switch", switch, "lids.bci")]:
            if source:
                fields[role] = shutil.copy(source, folder / file).name
        with editing(folder) as profile:
            for field, value in fields.items():
                setattr(profile, field, value)
        return folder

    return make

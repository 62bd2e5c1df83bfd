from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from benchmarks.loopback import confine

HERE = Path(__file__).parent
DATA = HERE.parent.parent / "shared" / "data"

confine()
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """A calibration takes minutes of real time, so it starts first and the rest run beside it."""
    items.sort(key=lambda item: item.path.name != "test_dashboard.py")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    if not DATA.is_dir():
        pytest.skip("needs the real recordings in ../shared/data")
    return DATA


@pytest.fixture(scope="session")
def quick_recipe():
    return HERE / "support" / "quick.toml"


@pytest.fixture(scope="session")
def quick_model(quick_recipe, tmp_path_factory):
    """The file of a small model, on C3, Cz and C4, of the simulated person's four moves."""
    from bci_server.decoding.model_file import save_model
    from bci_server.decoding.recipe_file import load_recipe
    from bci_server.sources.simulator.session import simulated_run
    from bci_server.training.train import train

    path = tmp_path_factory.mktemp("models") / "quick.bci"
    save_model(train(load_recipe(quick_recipe), [simulated_run(1), simulated_run(2)]), path)
    return path


@pytest.fixture(scope="session")
def holding_left(tmp_path_factory):
    """A scenario in which the simulated person imagines `left` from start to end."""
    path = tmp_path_factory.mktemp("scenarios") / "left.toml"
    path.write_text('seconds = 600\n[[imagine]]\nat = 0\nseconds = 600\nmove = "left"\n')
    return path


@pytest.fixture(autouse=True)
def _private_folders(tmp_path, monkeypatch):
    """What a command writes by default lands in the test's own folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / ".cache"))
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / ".state"))


@pytest.fixture(scope="session")
def personal_model(tmp_path_factory):
    """The file of a model that the `motor` recipe makes of the simulated person."""
    from bci_server.decoding.model_file import save_model
    from bci_server.decoding.recipe_file import load_recipe
    from bci_server.sources.simulator.session import simulated_run
    from bci_server.training.train import train

    path = tmp_path_factory.mktemp("models") / "personal.bci"
    save_model(train(load_recipe("motor"), [simulated_run(1), simulated_run(2)]), path)
    return path

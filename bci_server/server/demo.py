"""The demo: a simulated person, calibrated by the real training code."""

from bci_server.decoding.model_file import load_model, shipped_models
from bci_server.decoding.recipe_file import load_recipe
from bci_server.engine.alarm_log import AlarmLog
from bci_server.engine.engine import DEFAULT_STATION
from bci_server.engine.station import Station
from bci_server.server.ward import Ward
from bci_server.sources.replay import ReplaySource
from bci_server.sources.simulator.session import simulated_run
from bci_server.sources.simulator.steered import SteeredPerson
from bci_server.training.train import Progress, train


def demo_ward(progress: Progress | None = None) -> tuple[Ward, SteeredPerson]:
    models = [train(load_recipe("motor"), [simulated_run(seed) for seed in (1, 2)], progress)]
    if "seizure" in shipped_models():
        models.append(load_model("seizure"))
    person, alarm_log = SteeredPerson(seed=3), AlarmLog()
    station = Station(DEFAULT_STATION, ReplaySource(person), models, alarm_log)
    return Ward([station], alarm_log), person

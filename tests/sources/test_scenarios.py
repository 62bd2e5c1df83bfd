import numpy as np
import pytest

from bci_server.core.errors import BciError
from bci_server.core.overrides import Overrides
from bci_server.core.signal import Annotation
from bci_server.decoding.model_file import load_model
from bci_server.engine.engine import replay_events
from bci_server.sources.scenario import Scenario, open_playable
from bci_server.sources.simulator.faults import SimulatedFault
from bci_server.sources.simulator.session import SimulatedSession
from tests.support.signals import MOTOR_STRIP, imagining, moves, of_type, samples_of, write_edf


def replayed(recording, *models):
    return [event.to_dict() for event in replay_events(list(map(load_model, models)), recording)]


@pytest.mark.parametrize(
    ("name", "reason"),
    [("dropout", "signal_lost"), ("loose-electrode", "poor_signal"), ("jaw-clench", "poor_signal")],
)
def test_a_shipped_fault_interrupts_a_move_that_then_resumes(personal_model, name, reason):
    scenario = open_playable(name, Overrides())
    (fault,) = scenario.faults
    events = replayed(scenario, personal_model)
    start, end = fault.onset + 0.1, fault.onset + fault.duration + 1.5
    assert {c["reason"] for c in of_type(events, "command") if start < c["t"] < end} == {reason}
    assert moves(events)[0]["t"] < start and moves(events)[-1]["t"] > end


def test_the_seizure_scenario_raises_one_alarm_that_holds_the_chair(personal_model):
    events = replayed(open_playable("seizure", Overrides()), personal_model, "seizure")
    raised, cleared = of_type(events, "alarm")
    assert (raised["state"], cleared["state"], cleared["id"]) == ("raised", "cleared", raised["id"])
    assert 30 < raised["t"] < 45 and cleared["t"] > 60
    assert {c["reason"] for c in of_type(events, "command") if c["t"] > raised["t"]} == {"seizure"}


def test_a_scenario_lays_its_faults_over_a_recording(tmp_path):
    write_edf(tmp_path / "me.edf", imagining("rest", 4, MOTOR_STRIP), MOTOR_STRIP)
    text = 'recording = "me.edf"\n[[fault]]\nkind = "dropout"\nat = 1\nseconds = 2\n'
    (path := tmp_path / "mine.toml").write_text(text)
    lost = np.isnan(samples_of(open_playable(path, Overrides()))[0])
    assert np.flatnonzero(lost).tolist() == list(range(256, 768))
    for mistake, words in [("at = 9", "after the signal's end"), ("att = 1", "did you mean 'at'")]:
        path.write_text(text.replace("at = 1", mistake))
        with pytest.raises(BciError, match=words):
            open_playable(path, Overrides())


def test_in_a_simulated_hour_of_faults_no_move_comes_from_bad_signal(quick_model):
    rng = np.random.default_rng(0)
    kinds = ["dropout", "loose-electrode", "jaw-clench"]
    faults = [
        SimulatedFault(kinds[number % 3], 30 * number + rng.uniform(8, 12), rng.uniform(0.3, 8))
        for number in range(120)
    ]
    hour = SimulatedSession([Annotation(0, 3600, "left")], 9, info=MOTOR_STRIP)
    events = replayed(Scenario(hour.path, hour, faults), quick_model)
    times = np.array([move["t"] for move in moves(events)])
    for fault in faults:
        end = fault.onset + fault.duration
        # A fault takes up to a quarter second to see, and stays in the window after it ends.
        assert not any((times > fault.onset + 0.25) & (times < end + 1.75)), fault
        assert any((times > end) & (times < end + 10)), fault

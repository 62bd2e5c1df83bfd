import time

import numpy as np
import pytest

from bci_server.alarms.log import AlarmLog
from bci_server.alarms.seizure_monitor import BLIND_FOR, SeizureMonitor
from bci_server.core.events import Alarm
from bci_server.decoding.decoder import Reading
from bci_server.engine.arbiter import Arbiter
from bci_server.engine.decoders import Decoded
from bci_server.methods.step import Remark
from tests.support.readings import DETECTOR, HOP

SHAKING = Remark("The cable is swaying; fasten it.", blind=True)


class Bed:
    """A monitor, an arbiter and a log, joined as in a station, with scripted probabilities."""

    def __init__(self, sensitivity="normal"):
        self.watch, self.log, self.t = SeizureMonitor([DETECTOR], sensitivity), AlarmLog(), 1.0
        self.arbiter = Arbiter([DETECTOR], "bed", sensitivity=sensitivity)

    def publish(self, events):
        for alarm in (event for event in events if isinstance(event, Alarm)):
            self.watch.follow(alarm)
            self.log.write(alarm, None, self.watch.duration)

    def run(self, seconds, level=0.0, remark=Remark()):  # noqa: B008
        """All in one chunk, as at a replay's full speed."""
        times = self.t + HOP * np.arange(1, round(seconds / HOP) + 1)
        levels = np.array([1 - level, level])
        readings = [Reading(DETECTOR, t, levels, remark=remark) for t in times.tolist()]
        decoded, self.t = Decoded(readings, self.t, self.t + seconds), self.t + seconds
        self.watch.take(decoded, time.monotonic(), live=False)
        self.publish(self.arbiter.decide(decoded))
        return self.watch.check(self.arbiter.status, {})

    def first_alarm(self):
        row = self.log.find("bed-1")
        return round(row["duration"]), row["cut_short"]


def test_a_detector_that_stays_blind_puts_the_watch_in_doubt_and_names_the_cause():
    bed = Bed()
    assert not (bed.run(10) or bed.run(BLIND_FOR - 1, remark=SHAKING) or bed.run(10))
    told = bed.run(BLIND_FOR + 1, remark=SHAKING)
    assert (told.state, told.detail) == ("poor_signal", SHAKING.warning)
    assert bed.watch.summary()["in_doubt"] and bed.watch.summary()["detail"] == SHAKING.warning
    assert not (bed.run(1) or bed.run(1, remark=SHAKING))
    assert bed.run(BLIND_FOR + 1).state == "live" and not bed.watch.summary()["ended"]


@pytest.mark.parametrize(("sensitivity", "length"), [("normal", 11), ("high", 21)])
def test_the_length_is_measured_against_the_sensitivitys_threshold(sensitivity, length):
    bed = Bed(sensitivity)
    for seconds, level in [(10, 1.0), (10, 0.45), (40, 0.0)]:
        bed.run(seconds, level)
    assert bed.first_alarm() == (length, False)


def test_a_seizure_that_a_gap_ends_is_given_only_the_length_that_was_seen():
    bed = Bed()
    bed.run(20, 1.0)
    bed.t += 200
    bed.run(10, 1.0)
    assert bed.first_alarm() == (21, True) and bed.watch.ongoing == "bed-2"


def test_a_jump_back_in_a_replay_leaves_the_length_that_was_seen():
    bed = Bed()
    bed.run(100)
    bed.run(20, 1.0)
    bed.watch.interrupt()
    bed.publish(bed.arbiter.restart(5.0))
    assert bed.first_alarm() == (21, True)

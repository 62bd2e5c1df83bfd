"""An arbiter fed with scripted readings, so that a test says what the rider does, hop by hop."""

from types import SimpleNamespace

import numpy as np

from bci_server.core.signal import SignalInfo
from bci_server.decoding.decoder import Reading
from bci_server.decoding.model import Model
from bci_server.decoding.recipe import Recipe
from bci_server.engine.arbiter import Arbiter
from bci_server.engine.decoders import Decoded
from bci_server.engine.riding.settings import DriveSettings
from bci_server.gate.quality import Fault
from bci_server.methods.step import Classifier, Remark

HOP = 0.125
SURE_AFTER = 0.375
"""Seconds after which the scripted switch knows that the eyes are held closed."""


def scripted(name, classes, **sections):
    classifier = Classifier()
    classifier.classes_ = np.array(classes)
    commands = {"memory": 0, "dwell": 0.25, "pause": 0.25} | sections.pop("commands", {})
    window = {"length": 1, "hop": HOP}
    recipe = Recipe(window=window, commands=commands, steps=({"use": "lda"},), **sections)
    model = Model(name, recipe, SignalInfo(("C3", "C4"), 128.0), (classifier,))
    model.thresholds.update(dict.fromkeys(model.moves, 0.6))
    return model


SWITCH = scripted("switch", ["rest", "switch"])
TARGETS = scripted(
    "targets",
    ["fists", "left", "rest", "right"],
    trials={"sustained": True},
    commands={"longest": 60},
)
IMAGERY = scripted("imagery", ["left", "rest", "right"])
DETECTOR = scripted("detector", ["background", "seizure"])


class Scripted:
    def __init__(self, *models, longest=None, **driving):
        self.models, self.t, self.events = models, 0.0, []
        self.arbiter = Arbiter(models, "main", longest=longest, driving=DriveSettings(**driving))
        self.do("repeat")

    def do(self, method, *arguments):
        events = getattr(self.arbiter, method)(*arguments)
        self.events += events
        return events

    def run(self, seconds, *labels, closed_since=None, fault=()):
        """Each model gives whichever of these labels it knows, or else its resting class."""
        first = len(self.events)
        for _ in range(round(seconds / HOP)):
            self.t += HOP
            closed_for = None if closed_since is None else self.t - closed_since
            sure = closed_for is not None and closed_for >= SURE_AFTER
            readings = []
            for model in self.models:
                label = next(x for x in (*labels, "rest", "background") if x in model.classes)
                levels = np.array([float(name == label) for name in model.classes])
                faults = {"C3": Fault.WILD} if model in fault else {}
                remark = Remark(closed_for=closed_for if sure and model.is_switch else None)
                readings.append(Reading(model, self.t, levels, faults, remark=remark))
            self.do("decide", Decoded(readings, self.t - HOP, self.t))
        return self.events[first:]

    def gap(self, seconds):
        readings = [Reading(model, self.t + HOP, gap=True) for model in self.models]
        self.do("decide", Decoded(readings, self.t, self.t + HOP))
        self.t += seconds

    def blink(self, *labels, seconds=1.0, fault=()):
        since = self.t
        closed = self.run(seconds, *labels, closed_since=since, fault=fault)
        press = self.run(2 * HOP, "switch", *labels, closed_since=since, fault=fault)
        return closed + press + self.run(HOP, *labels)

    def wake(self):
        self.run(0.5)
        self.blink()
        self.run(0.5)
        return self.blink()

    def wait_for(self, offer):
        for _ in range(200):
            if self.ride.offer == offer:
                return self.run(0.25)
            self.run(HOP)
        raise AssertionError(f"{offer} was never offered")

    @property
    def ride(self):
        return self.arbiter.ride

    @property
    def now(self):
        return self.arbiter.command.command, self.arbiter.command.reason

    def of_type(self, kind):
        return [event for event in self.events if event.type == kind]

    def moves(self):
        """Each with its command, start and seconds, and the reason of the stop that ended it."""
        found, going = [], None
        for event in self.of_type("command"):
            if going and event.command != going.command:
                going.seconds, going.ended, going = event.t - going.start, event.reason, None
            if not going and event.command != "stop":
                going = SimpleNamespace(command=event.command, start=event.t, seconds=None)
                found.append(going)
        return found

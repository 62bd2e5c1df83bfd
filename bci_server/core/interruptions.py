"""What survives which interruption. Whatever remembers signal asks here what it must forget."""

from enum import Enum, auto

# Seconds.
LONG_FAULT, LONG_GAP, ABSENCE = 5.0, 10.0, 30.0


class Memory(Enum):
    WINDOWS = auto()
    """The filters, the samples of the window that is filling, and the faults found in them."""
    GATE_HISTORY = auto()
    """What the gate has learned of the stream: usual levels, dead electrodes, signal for loops."""
    ADAPTATION = auto()
    """What a model that drives has adapted to. Without it, the model settles again."""
    BASELINE = auto()
    """The patient's recent past, against which a detector judges."""
    EVIDENCE = auto()
    """What has built up towards a move, and the move or press that is under way."""
    HIGH_WINDOWS = auto()
    """The windows that count towards an alarm."""
    SEIZURE = auto()
    """The seizure under way. Without it, that alarm is cleared and the next rise is a new one."""
    AWAKE = auto()
    """That the rider has woken the chair. Without it, the chair is parked."""


class Interruption(Enum):
    FAULT = auto()
    """The gate refused a window, or the signal paused for a moment."""
    HOLD = auto()
    """An operator, a calibration, an alarm or a change of model stopped the chair."""
    GAP = auto()
    """More samples were lost than can be bridged."""
    RECONNECTION = auto()
    """The source came back with the same channels and rate."""
    LONG_FAULT = auto()
    """For `LONG_FAULT` seconds no signal was fit to move anyone."""
    LONG_GAP = auto()
    """For `LONG_GAP` seconds there were no samples, so the cap may have been off."""
    ABSENCE = auto()
    """For `ABSENCE` seconds there were none, in which a seizure may have ended."""
    CAP_CHANGE = auto()
    """The gate found the cap or the amplifier's gain changed."""
    FAILURE = auto()
    """A step raised an error."""
    NEW_SIGNAL = auto()
    """The channels or the rate are others, or a replay has jumped."""

    def forgets(self, memory: Memory) -> bool:
        return memory in _FORGOTTEN[self]


# Holds, open alarms, calls for help and the time that a move has used up survive all of these.
_FORGOTTEN: dict[Interruption, set[Memory]] = {
    Interruption.FAULT: {Memory.EVIDENCE},
    Interruption.HOLD: {Memory.EVIDENCE, Memory.AWAKE},
    Interruption.GAP: {Memory.EVIDENCE, Memory.WINDOWS},
    Interruption.RECONNECTION: {Memory.EVIDENCE, Memory.WINDOWS, Memory.ADAPTATION, Memory.AWAKE},
    Interruption.LONG_FAULT: {Memory.EVIDENCE, Memory.AWAKE},
    Interruption.LONG_GAP: {Memory.EVIDENCE, Memory.ADAPTATION, Memory.AWAKE, Memory.HIGH_WINDOWS},
    Interruption.ABSENCE: set(Memory) - {Memory.GATE_HISTORY, Memory.BASELINE},
    Interruption.CAP_CHANGE: {Memory.EVIDENCE, Memory.ADAPTATION},
    Interruption.FAILURE: {Memory.EVIDENCE, Memory.ADAPTATION, Memory.BASELINE},
    Interruption.NEW_SIGNAL: set(Memory),
}


def gap_of(seconds: float) -> Interruption:
    if seconds >= ABSENCE:
        return Interruption.ABSENCE
    return Interruption.LONG_GAP if seconds >= LONG_GAP else Interruption.GAP

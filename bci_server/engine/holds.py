"""Every reason for which a station is held at `stop`, and what ends it."""

from dataclasses import dataclass

PAUSED, OPERATOR, CALIBRATION, STARTING = "paused", "operator", "calibration", "waiting"
SEIZURE = "seizure"


@dataclass(frozen=True)
class Hold:
    after_restart: str | None
    """The hold that a server which was killed under this one comes back with."""
    allows_help: bool = False
    """The rider can still wake the chair, and is offered help but no move."""


# The first that applies is the command's reason. No interruption of the signal lifts any of them.
HOLDS = {
    # Lifted once every alarm is acknowledged and no seizure is seen. The alarm log keeps it.
    SEIZURE: Hold(after_restart=None, allows_help=True),
    STARTING: Hold(after_restart=None),  # Lifted by the demo, once its model is ready.
    PAUSED: Hold(after_restart=None),  # Lifted by playing the replay.
    OPERATOR: Hold(after_restart=OPERATOR, allows_help=True),  # Lifted by Resume.
    CALIBRATION: Hold(after_restart=OPERATOR),  # Lifted by leaving the calibration or practice.
}


def first_hold(holds: set[str]) -> str | None:
    return min(holds, key=list(HOLDS).index, default=None)


def after_restart(holds: set[str]) -> set[str]:
    """The holds that must be on disk while these are in force."""
    return {kept for hold in holds if (kept := HOLDS[hold].after_restart)}

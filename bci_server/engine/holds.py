"""Every reason for which a station is held at `stop`, and what ends it."""

from dataclasses import dataclass

PAUSED, OPERATOR, CALIBRATION, STARTING = "paused", "operator", "calibration", "waiting"


@dataclass(frozen=True)
class Hold:
    after_restart: str | None
    """The hold that a server which was killed under this one comes back with."""


# The first that applies is the command's reason. No interruption of the signal lifts any of them.
HOLDS = {
    STARTING: Hold(after_restart=None),  # Lifted by the demo, once its model is ready.
    PAUSED: Hold(after_restart=None),  # Lifted by playing the replay.
    OPERATOR: Hold(after_restart=OPERATOR),  # Lifted by Resume.
    CALIBRATION: Hold(after_restart=OPERATOR),  # Lifted by leaving the calibration or practice.
}


def first_hold(holds: set[str]) -> str | None:
    return min(holds, key=list(HOLDS).index, default=None)


def after_restart(holds: set[str]) -> set[str]:
    """The holds that must be on disk while these are in force."""
    return {kept for hold in holds if (kept := HOLDS[hold].after_restart)}

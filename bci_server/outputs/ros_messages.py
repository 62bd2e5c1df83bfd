"""Which velocity each command means, and how rosbridge is told."""

import json
import math
import re
from dataclasses import dataclass

from bci_server.core.classes import MOVES
from bci_server.core.errors import BciError, suggest

# Forwards and anticlockwise, which are positive in ROS.
MOTIONS = {"forward": (1, 0), "backward": (-1, 0), "left": (0, 1), "right": (0, -1), "halt": (0, 0)}
DEFAULT_MAP = {"left": "left", "right": "right", "fists": "forward", "feet": "halt"}


@dataclass(frozen=True)
class Velocity:
    linear: float = 0.0
    angular: float = 0.0


STILL = Velocity()


def velocities(changes: str | None, speed: float, turn: float) -> dict[str, Velocity]:
    """The velocity of each move. `changes` to the default map are like `feet=backward,...`."""
    if not all(0 <= value < math.inf for value in (speed, turn)):
        raise BciError("--speed and --turn must be zero or more; reverse a move with --map.")
    motions = dict(DEFAULT_MAP)
    for pair in changes.split(",") if changes else ():
        move, equals, motion = (part.strip() for part in pair.partition("="))
        if not equals:
            raise BciError(f"--map cannot read '{pair}'; write pairs like feet=backward.")
        if move == "stop":
            raise BciError("stop always means standing still; leave it out of --map.")
        if move not in MOVES:
            raise BciError(f"--map has no command '{move}'; {suggest(move, MOVES)}")
        if motion not in MOTIONS:
            raise BciError(f"--map has no motion '{motion}'; {suggest(motion, MOTIONS)}")
        motions[move] = motion
    return {
        move: Velocity(speed * MOTIONS[motion][0], turn * MOTIONS[motion][1])
        for move, motion in motions.items()
    }


def _check_name(name: str, option: str, example: str) -> None:
    if not re.fullmatch(r"(~?/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", name, re.ASCII):
        raise BciError(f"'{name}' is not a ROS topic; give {option} a name like {example}.")


@dataclass(frozen=True)
class ChoiceTopic:
    name: str

    def __post_init__(self) -> None:
        _check_name(self.name, "--choice-topic", "/bci/choice")

    def advertise(self) -> str:
        return json.dumps({"op": "advertise", "topic": self.name, "type": "std_msgs/String"})

    def publish(self, choice: str) -> str:
        return json.dumps({"op": "publish", "topic": self.name, "msg": {"data": choice}})


@dataclass(frozen=True)
class Topic:
    name: str
    type: str
    frame: str

    def __post_init__(self) -> None:
        _check_name(self.name, "--topic", "/cmd_vel")
        if not re.fullmatch(r"(geometry_msgs/(msg/)?)?Twist(Stamped)?", self.type):
            raise BciError(f"The bridge cannot publish '{self.type}'; use Twist or TwistStamped.")

    def advertise(self) -> str:
        # ROS 2's rosbridge takes a name without /msg/ too, and ROS 1's takes no other.
        full_type = self.type if "/" in self.type else f"geometry_msgs/{self.type}"
        return json.dumps({"op": "advertise", "topic": self.name, "type": full_type})

    def publish(self, velocity: Velocity) -> str:
        message: dict[str, object] = {
            "linear": {"x": velocity.linear, "y": 0.0, "z": 0.0},
            "angular": {"x": 0.0, "y": 0.0, "z": velocity.angular},
        }
        if self.type.endswith("Stamped"):
            # rosbridge fills in the stamp from the robot's clock, which may be far from ours.
            message = {"header": {"frame_id": self.frame}, "twist": message}
        return json.dumps({"op": "publish", "topic": self.name, "msg": message})

    def unadvertise(self) -> str:
        return json.dumps({"op": "unadvertise", "topic": self.name})

"""The long blink as a switch: a signal of the eyes, not of the brain."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Literal, Self

import numpy as np

from bci_server.core.classes import REST, SWITCH
from bci_server.core.errors import BciError
from bci_server.core.signal import Array, SignalInfo
from bci_server.methods.eyes.lids import Lids
from bci_server.methods.step import Classifier, Remark, Shape, Step, parameter

EARS = ("TP9", "TP10")
"""A Muse's reference is on the forehead, so its ears show a blink upside down."""
PAIRS = (("Fp1", "Fp2"), ("AF3", "AF4"), EARS, ("AF7", "AF8"), ("F7", "F8"))
"""Left and right, the best first. AF7 and AF8 of a Muse lie too near its reference."""


@dataclass
class BlinkMemory:
    lids: Lids
    remarks: list[Remark] = field(default_factory=list)


@dataclass(eq=False)
class BlinkDetector(Classifier):
    """A press of a switch when the eyes close for about a second. It needs no examples."""

    size: float = parameter(70.0, "The least size of a closing, in filtered microvolts", gt=0)
    shortest: float = parameter(0.55, "The shortest closing that is a press, in seconds", ge=0.3)
    longest: float = parameter(1.7, "The longest closing that is a press, in seconds", le=3.5)
    slow_signal: Literal["auto", "kept", "removed"] = parameter(
        "auto", "Whether the amplifier removes slow signal; auto takes TP9 and TP10 for a Muse's"
    )

    takes: ClassVar[Shape] = "windows"
    has_memory: ClassVar[bool] = True
    any_montage: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.shortest >= self.longest:
            raise BciError("No blink can be a press; set blink.shortest below blink.longest.")

    @property
    def pair(self) -> tuple[str, str]:
        """The two electrodes that it reads."""
        for pair in PAIRS:
            if set(pair) <= set(self.input_signal.channels):
                return pair
        pairs = ", ".join(" and ".join(pair) for pair in PAIRS)
        raise BciError(
            f"The signal has no pair of electrodes that shows the eyes ({pairs}); use a headset "
            "that has one, or rename channels with --channels OLD=NEW."
        )

    def fit(self, x: Array, y: Array | None = None) -> Self:
        self.classes_ = np.array([REST, SWITCH])
        if unknown := set(() if y is None else np.asarray(y).tolist()) - {REST, SWITCH}:
            raise BciError(
                f"The step 'blink' knows only '{REST}' and '{SWITCH}', not '{min(unknown)}'; "
                "use the shipped model, which needs no training."
            )
        return self

    def split_mixing(self) -> tuple[Array, Step]:
        """Leaves the other electrodes out, so that their faults stop nothing."""
        pair = SignalInfo(self.pair, self.input_signal.rate)
        return np.eye(len(self.input_signal.channels))[self._rows], self.narrowed(pair)

    def transform(self, x: Array) -> Array:
        """One window is too short to hold a press."""
        return np.tile([1.0, 0.0], (len(x), 1))

    def start(self) -> BlinkMemory:
        kept = self.pair != EARS if self.slow_signal == "auto" else self.slow_signal == "kept"
        return BlinkMemory(Lids(self.size, self.shortest, self.longest, kept))

    def follow(self, x: Array, memory: BlinkMemory, clean: Array) -> Array:
        lids, rows = memory.lids, []
        memory.remarks = []
        for (left, right), is_clean in zip(self.levels(x).tolist(), clean.tolist(), strict=True):
            if is_clean:
                lids.update(left, right)
            else:
                lids.interrupt()
            rows.append([0.0, 1.0] if lids.pressed else [1.0, 0.0])
            memory.remarks.append(Remark(closed_for=lids.closed_for))
        return np.array(rows)

    def remarks(self, memory: BlinkMemory) -> Sequence[Remark]:
        return memory.remarks

    def levels(self, x: Array) -> Array:
        """(n_windows, 2), closing upwards. A mean over 0.1 s holds no mains and little alpha."""
        return x[:, self._rows].mean(axis=2) * (-1 if self.pair == EARS else 1)

    @property
    def _rows(self) -> list[int]:
        return [self.input_signal.channels.index(name) for name in self.pair]

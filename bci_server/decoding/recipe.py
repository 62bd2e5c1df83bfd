"""A recipe: how signal is conditioned, which steps follow, and how results become decisions."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from bci_server.core.classes import MOVES
from bci_server.core.errors import BciError
from bci_server.core.limits import MAX_CHANNELS, MAX_RATE

RECIPE_VERSION = 1

Sensitivity = Literal["low", "normal", "high"]

Hertz = Annotated[float, Field(gt=0, le=MAX_RATE)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class SignalSettings(Section):
    channels: Literal["eeg", "eeg+eog"] | tuple[str, ...] = Field(
        default="eeg", description='"eeg", "eeg+eog", or a list of names or bipolar pairs'
    )
    min_channels: int | None = Field(
        default=None,
        ge=1,
        le=MAX_CHANNELS,
        description="use those listed that exist, if this many do",
    )
    min_electrodes: int | None = Field(
        default=None,
        ge=2,
        le=MAX_CHANNELS,
        description="below min_channels, pair neighbours if this many electrodes exist",
    )
    rate: Hertz | None = Field(
        default=None, description="resample to this; else the lowest file's rate"
    )
    band: tuple[Hertz, Hertz] | None = Field(default=None, description="causal band-pass, in Hz")
    notch: Hertz | None = Field(default=None, description="mains frequency to remove")
    bridge: float = Field(
        default=0.1, ge=0, le=5, description="seconds of lost samples that do not restart a window"
    )
    vital: tuple[str, ...] = Field(
        default=("C3", "Cz", "C4"),
        description="sites whose nearest electrodes a model that moves cannot do without",
    )

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.band and self.band[0] >= self.band[1]:
            raise ValueError("the band's low edge must come first")
        if not self.channels:
            raise ValueError("channels must name at least one")
        return self


class WindowSettings(Section):
    length: float = Field(default=2.0, ge=0.1, le=60, description="seconds in a window")
    hop: float = Field(
        default=0.125, ge=0.01, le=60, description="seconds from one window to the next"
    )

    def in_samples(self, rate: float) -> tuple[int, int]:
        return max(2, round(self.length * rate)), max(1, round(self.hop * rate))


class TrialSettings(Section):
    start: float = Field(
        default=0.0, ge=0, description="seconds after the cue before windows may start"
    )
    end: float | None = Field(
        default=None,
        gt=0,
        description="seconds after the cue by which windows end; rest has no limit",
    )
    lead: float | None = Field(
        default=None, ge=0, description="in training, windows may start this long before a cue"
    )
    stride: float = Field(default=0.5, gt=0, description="seconds between training windows")
    classes: tuple[str, ...] | None = Field(default=None, description="use only these classes")
    ignore: tuple[str, ...] = Field(default=(), description="classes to leave out")
    unlabelled: str | None = Field(default=None, description="the class of signal between trials")
    sustained: bool = Field(default=False, description="the person keeps to a cue until the next")


class BalanceSettings(Section):
    ratio: float | None = Field(
        default=None, gt=0, description="background windows kept for each seizure window; else all"
    )
    where: Literal["near", "far", "random"] = Field(
        default="random", description="next to the seizures, away from them, or anywhere"
    )


class CommandSettings(Section):
    false_moves_per_minute: float = Field(
        default=1.0,
        ge=0,
        description="the budget that thresholds are set to meet, per minute of rest",
    )
    settle: float = Field(
        default=0.0,
        ge=0,
        le=600,
        description="seconds of clean signal before a stream's first move",
    )
    memory: float = Field(
        default=0.5, ge=0, le=60, description="seconds in which evidence decays to 1/e"
    )
    rest_odds: float = Field(
        default=1.0, gt=0, le=1000, description="prior odds of rest against any move"
    )
    dwell: float = Field(
        default=0.5, ge=0, le=60, description="seconds above the threshold before a move starts"
    )
    hysteresis: float = Field(
        default=1.0, ge=0, le=10, description="log-odds under the threshold at which a move ends"
    )
    pause: float = Field(default=1.0, ge=0, le=60, description="seconds of stop before any move")
    longest: float = Field(
        default=8.0, gt=0, description="seconds after which a move ends, and waits for rest"
    )
    map: dict[str, Literal["left", "right", "feet", "fists"]] = Field(
        default={}, description="the command that a class gives, if not that of its name"
    )
    learn_rest: bool = Field(
        default=False, description="to drive, learn rest even though trials.ignore leaves it out"
    )
    with_rest: dict[str, Any] = Field(
        default={}, description="settings, as for --set, that change when learn_rest takes effect"
    )

    def given(self, classes: Iterable[str]) -> dict[str, str]:
        """The command that each of these classes gives, for those that give one."""
        given = {move: move for move in MOVES if move not in self.map.values()} | self.map
        return {name: given[name] for name in classes if name in given}


class AlarmSettings(Section):
    average: float = Field(
        default=0.0, ge=0, le=600, description="seconds over which probability is averaged"
    )
    threshold: float = Field(default=0.5, gt=0, lt=1, description="the average that counts as high")
    raise_after: float = Field(default=4.0, gt=0, description="seconds of high windows in a row")
    clear_below: float = Field(
        default=0.5, gt=0, lt=1, description="the average that counts as low"
    )
    clear_after: float = Field(default=30.0, gt=0, description="seconds of low windows in a row")
    longest: float = Field(default=1800.0, gt=0, description="seconds after which it clears anyway")

    def at(self, sensitivity: Sensitivity) -> Self:
        """Each level moves the thresholds by the same step in odds."""
        factor = {"low": 2.0, "normal": 1.0, "high": 0.5}[sensitivity]
        moved = {
            name: factor * level / (1 - level + factor * level)
            for name, level in (("threshold", self.threshold), ("clear_below", self.clear_below))
        }
        return self if sensitivity == "normal" else self.model_copy(update=moved)


class Recipe(Section):
    version: Literal[1] = 1
    name: str = "recipe"
    description: str = ""
    signal: SignalSettings = SignalSettings()
    window: WindowSettings = WindowSettings()
    trials: TrialSettings = TrialSettings()
    balance: BalanceSettings = BalanceSettings()
    commands: CommandSettings = CommandSettings()
    alarms: AlarmSettings = AlarmSettings()
    steps: tuple[dict[str, Any], ...] = Field(min_length=1)
    search: dict[str, Annotated[list[Any], Field(min_length=1)]] = {}

    def check_rate(self, rate: float) -> None:
        if self.signal.band and self.signal.band[1] >= rate / 2:
            raise BciError(
                f"A rate of {rate:g} Hz is too low for a band up to {self.signal.band[1]:g} Hz; "
                "use faster signal, or train with a lower signal.band."
            )

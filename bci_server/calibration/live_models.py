"""Which models drive a station: a person's own, or else those that the server started with."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

from bci_server.calibration.flicker import FlickerOffer
from bci_server.calibration.store import is_of_simulated
from bci_server.core.deliveries import Connected
from bci_server.core.errors import BciError
from bci_server.core.signal import SignalInfo
from bci_server.decoding.decoder import bind
from bci_server.decoding.model import Model
from bci_server.engine.output import Outcome, Output
from bci_server.live.station import Station

Role = Literal["model", "switch"]
"""As a profile names them: the model of the person's tasks, and the switch that goes beside it."""
ROLES: tuple[Role, ...] = ("model", "switch")
SIMULATED = (
    "The model '{}' was made from simulated signal, which says nothing of a real person; "
    "calibrate on real signal"
)
UNTIL_ACCEPTED = ". Nothing moves until then, unless the model is accepted under Train."


def role_of(model: Model) -> Role:
    return "switch" if model.is_switch else "model"


def drives(model: Model) -> bool:
    return bool(model.moves or model.is_switch) and not model.detects_seizures


@dataclass(frozen=True)
class OwnModel:
    model: Model
    simulated: bool


class LiveModels(Output):
    """If any of a person's models is in doubt, none drives: the other may count on it."""

    def __init__(self, station: Station, flicker: FlickerOffer) -> None:
        self._station, self._flicker = station, flicker
        self.started_with = list(filter(drives, station.models))
        self.own: dict[Role, Model] = {}
        self.problems: dict[Role, str] = {}
        """Why a model of the person's could not be brought."""
        self._others = list(self.started_with)
        self._simulated: dict[Role, str] = {}
        self._placed: list[Model] = []
        self._is_withheld = False
        self._join_outputs()

    @property
    def needs_acceptance(self) -> bool:
        return bool(self._simulated) and not self._station.source.simulated

    def put(self, models: Sequence[Model], alone: bool = False) -> None:
        """Models that are nobody's, each in place of that of its role or, if `alone`, of all."""
        self._flicker.admit(models)
        self._clear(ROLES if alone else [role_of(model) for model in models])
        self._others += models
        self._apply()

    def bring(self, found: Mapping[Role, OwnModel | BciError | None]) -> None:
        """A person's models for these roles. Where they have none, the server's own come back."""
        self._clear(list(found))
        for role, own in found.items():
            if isinstance(own, BciError):
                self.problems[role] = str(own)
            elif own:
                self.own[role] = own.model
                if own.simulated:
                    self._simulated[role] = own.model.name
            else:
                # Copies, so that what the decoders have adapted to is forgotten.
                self._others += [replace(m) for m in self.started_with if role_of(m) == role]
        self._apply()

    def accept(self) -> None:
        """Let the models that were made from simulated signal drive on this one."""
        if self.needs_acceptance:
            self._simulated.clear()
            self._apply()

    def on_delivery(self, outcome: Outcome) -> None:
        # A stream that is picked later may be simulated, or not.
        if isinstance(outcome.delivery, Connected) and self._is_withheld != bool(self.trouble):
            self._apply()

    def warnings(self) -> dict[str, str | None]:
        # Whoever names a model on the command line has accepted it, so that is only a warning.
        named = next(filter(is_of_simulated, self._others), None)
        doubt = named and not self._station.source.simulated
        return {
            "person's model": self.trouble,
            "simulated model": SIMULATED.format(named.name) + "." if named and doubt else None,
        }

    @property
    def trouble(self) -> str | None:
        """Why no model drives."""
        if self.problems:
            return f"No model gives commands. {' '.join(self.problems.values())}"
        if self.needs_acceptance:
            return SIMULATED.format(next(iter(self._simulated.values()))) + UNTIL_ACCEPTED
        return None

    def is_running(self, model: Model) -> bool:
        return model in self._station.models and not _misfit(model, self._station.info)

    def describe(self, owner: str) -> str:
        """From the present state, so that it cannot outlast what it tells of."""
        if trouble := self.trouble:
            return trouble
        said = []
        for model in self._station.models:
            noun = role_of(model)
            if model in self.own.values():
                if why := _misfit(model, self._station.info):
                    said.append(f"{owner} {noun} cannot run, and starts once it can. {why}")
                else:
                    still = "" if model.thresholds or model.is_switch else ", but sends no moves"
                    said.append(f"{owner} {noun} is live{still}.")
            elif drives(model):
                given = any(model.name == other.name for other in self.started_with)
                origin = ", which the server started with" if given else ""
                said.append(f"The {noun} is '{model.name}'{origin}.")
        return " ".join(said) or "There is no model yet; calibrate to make one."

    def _clear(self, roles: Sequence[Role]) -> None:
        self._others = [model for model in self._others if role_of(model) not in roles]
        for role in roles:
            for kept in (self.own, self.problems, self._simulated):
                kept.pop(role, None)

    def _apply(self) -> None:
        station, self._is_withheld = self._station, bool(self.trouble)
        kept = [m for m in station.models if not drives(m) and m not in self._placed]
        chosen = sorted([*self.own.values(), *self._others], key=role_of)
        self._placed = [] if self._is_withheld else chosen
        # One that does not fit the signal is kept, and starts by itself once it does.
        station.use([*self._placed, *kept], check=False)
        self._join_outputs()

    def _join_outputs(self) -> None:
        """Only once there is something to warn of: an output costs a call for every chunk."""
        is_needed = self._simulated or self.problems or any(map(is_of_simulated, self._others))
        if is_needed and self not in self._station.outputs:
            self._station.outputs.append(self)


@lru_cache(maxsize=16)
def _misfit(model: Model, info: SignalInfo | None) -> str:
    try:
        if info:
            bind(model, info)
    except BciError as error:
        return str(error)
    return ""

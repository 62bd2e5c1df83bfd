"""How a rider drives, as the command line, a stations file and a profile give it."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bci_server.decoding.recipe import Section

Drive = Literal["direct", "steps", "scan"]
FORWARD, BACK, LEFT, RIGHT, PARK, HELP = "forward", "back", "left", "right", "park", "help"
OFFERS = (FORWARD, LEFT, RIGHT, PARK, HELP)

Seconds = Annotated[float, Field(gt=0, le=3600)]


class DriveSettings(Section):
    """A value that is None is left to the way of driving, and to the signals that it has."""

    drive: Drive = "direct"
    offers: tuple[Annotated[str, Field(min_length=1, max_length=40)], ...] = ()
    """Choices to offer besides moving, parking and help."""
    park_after: Seconds | None = None
    """Seconds without a choice."""
    turn: Seconds | None = None
    """Seconds for which a step turns; with the eye brake, the longest turn."""
    advance: Seconds | None = None
    """The same for a step forward."""
    pace: Annotated[float, Field(ge=0.5, le=60)] | None = None
    """Seconds for which each offer stands."""

    @model_validator(mode="after")
    def _offers_are_usable(self) -> Self:
        if self.offers and self.drive == "direct":
            raise ValueError("direct driving makes no offers, so set drive to scan or steps")
        names = [*OFFERS, BACK, *self.offers]
        if repeated := next((name for name in self.offers if names.count(name) > 1), None):
            raise ValueError(f"'{repeated}' is offered already, so give the offer another name")
        return self

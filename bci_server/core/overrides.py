"""What the user knows about a signal that its stream or file leaves out or gets wrong."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from bci_server.core.channels import OFF, canonical
from bci_server.core.connectors import misleading_connectors
from bci_server.core.errors import BciError, name_list
from bci_server.core.files import read_text
from bci_server.core.units import microvolts_per


@dataclass(frozen=True)
class Overrides:
    unit: str | None = None
    """--unit: replaces the declared unit of every channel."""
    rate: float | None = None
    """--rate: replaces the declared rate."""
    channels: tuple[str, ...] = ()
    """--channels: every name in order, or OLD=NEW pairs. The name `off` switches one off."""

    def __post_init__(self) -> None:
        if self.unit is not None and microvolts_per(self.unit) is None:
            raise BciError(f"'{self.unit}' is not a unit of voltage; use V, mV, uV or nV.")

    def scale(self, declared_unit: str) -> float:
        """The factor to microvolts. Values in no known unit pass unchanged."""
        return microvolts_per(self.unit or declared_unit) or 1.0

    def rename(self, labels: Sequence[str]) -> tuple[str, ...]:
        if not self.channels:
            return tuple(labels)
        if not all("=" in entry for entry in self.channels):
            if len(self.channels) != len(labels):
                raise BciError(
                    f"--channels gives {len(self.channels)} names for {len(labels)} channels; "
                    "name every channel in order, or give OLD=NEW pairs."
                )
            return tuple(map(_renamed, labels, self.channels))
        new_names: dict[int, str] = {}
        unknown = []
        for old, _, new in (entry.partition("=") for entry in self.channels):
            rows = _rows_named(old.strip(), labels)
            new_names |= dict.fromkeys(rows, new.strip())
            unknown += [] if rows else [old.strip()]
        if unknown:
            raise BciError(
                f"--channels renames {name_list(unknown)}, which the signal lacks; "
                f"its channels are {name_list(labels)}."
            )
        # A connector called C3 that the map passes over must not stand in for the electrode.
        unmapped = misleading_connectors(labels)
        return tuple(
            _renamed(label, new_names.get(row, "off" if label in unmapped else label))
            for row, label in enumerate(labels)
        )


def _rows_named(name: str, labels: Sequence[str]) -> list[int]:
    """By the label as it is written, or else by the electrode that it names."""
    exact = [row for row, label in enumerate(labels) if label.lower() == name.lower()]
    sites = (canonical(label.removesuffix(OFF)).lower() for label in labels)
    return exact or [row for row, site in enumerate(sites) if site == canonical(name).lower()]


def _renamed(label: str, name: str) -> str:
    return canonical(label.removesuffix(OFF)) + OFF if name.lower() == "off" else name


def parse_channel_map(text: str | None) -> tuple[str, ...]:
    """Entries parted by commas or lines, given outright or as @FILE."""
    if text is None:
        return ()
    if text.startswith("@"):
        text = read_text(Path(text[1:]))
    entries = text.replace("\n", ",").replace(";", ",").split(",")
    return tuple(entry.strip() for entry in entries if entry.strip())

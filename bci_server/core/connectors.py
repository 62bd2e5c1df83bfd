"""Connector names, such as A1 to D32, some of which are spelt like sites on the scalp."""

import re
from collections.abc import Sequence

from bci_server.core.channels import canonical, is_off
from bci_server.core.errors import BciError, name_list

_PIN = re.compile(r"(?:EEG[\s:_-]+|\d-)?([A-H])0?(\d{1,2})(?:[\s:_-].*)?", re.IGNORECASE)
_MOST_SITES = {"C": 6, "F": 10}
"""The banks whose first pins are spelt like sites, and how many of them are."""


def misleading_connectors(labels: Sequence[str]) -> frozenset[str]:
    """The labels of each bank of connectors that holds a name like C3."""
    banks: dict[str, dict[int, str]] = {}
    for label in labels:
        if (pin := _PIN.fullmatch(canonical(label))) and not is_off(label):
            banks.setdefault(pin[1].upper(), {})[int(pin[2])] = label
    found: set[str] = set()
    for letter, most in _MOST_SITES.items():
        pins, before = banks.get(letter, {}), banks.get(chr(ord(letter) - 1), {})
        beyond_sites = sum(number > most for number in pins) > 1 and {1, 2, 3} <= pins.keys()
        if beyond_sites or (len(pins) > 2 and pins.keys() == before.keys()):
            found.update(pins.values())
    return frozenset(found)


def refuse_connectors(labels: Sequence[str], wanted: Sequence[str] = ()) -> None:
    """Unless the wanted channels are such connectors too, and so mean no place on the head."""
    if misleading_connectors(labels) and not misleading_connectors(wanted):
        raise BciError(
            f"The signal's channels ({name_list(labels, 4)}) are named after connectors, not "
            "electrodes; give a channel map with --channels, as A1=Cz,D19=C3,... or @FILE."
        )

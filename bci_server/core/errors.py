"""The one error that users are meant to see."""

import difflib
from collections.abc import Iterable


class BciError(Exception):
    """A mistake the user can mend. The message is one sentence with the cause and the fix."""


def missing_extra(what: str, extra: str, packages: str) -> BciError:
    return BciError(f"{what} needs the extra '{extra}'; install it with `pip install {packages}`.")


def name_list(names: Iterable[str], most: int = 8) -> str:
    """Join names for a message, cutting a long list short."""
    listed = list(names)
    shown = ", ".join(listed[:most])
    return shown if len(listed) <= most else f"{shown} and {len(listed) - most} more"


def suggest(mistyped: str, valid: Iterable[str]) -> str:
    """The end of a sentence that offers the nearest valid name."""
    names = sorted(valid)
    if not names:
        return "leave it out."
    if nearest := difflib.get_close_matches(mistyped.lower(), names, n=1, cutoff=0.4):
        return f"did you mean '{nearest[0]}'?"
    return f"choose from {name_list(names, 12)}."

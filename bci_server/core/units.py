"""The many ways in which devices and files name a voltage."""

_MICROVOLTS_IN = {"": 1e6, "m": 1e3, "milli": 1e3, "u": 1.0, "micro": 1.0, "n": 1e-3, "nano": 1e-3}
# The micro sign, Greek mu, and what a wrong code page makes of them.
_MICRO_SIGNS = ("\u00e2\u00b5", "\u00b5", "\u03bc", "\ufffd")


def microvolts_per(unit: str) -> float | None:
    """The factor from a unit to microvolts, or None if it is not a voltage.

    A whole number is a power of ten of a volt, as MNE-LSL writes it.
    """
    text = unit.strip().lower()
    if text in ("0", "-3", "-6", "-9"):
        return 10.0 ** (int(text) + 6)
    for sign in _MICRO_SIGNS:
        text = text.replace(sign, "u")
    for ending in ("volts", "volt", "v"):
        if text.endswith(ending):
            return _MICROVOLTS_IN.get(text.removesuffix(ending).strip(" -"))
    return None

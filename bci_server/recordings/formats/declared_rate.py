"""The sample rate that a comment above a table states, however its number is written."""

import re

from bci_server.core.errors import BciError
from bci_server.core.limits import MAX_RATE
from bci_server.recordings.formats.table import Table

SLOWEST_EEG = 20.0
_DECLARATION = re.compile(
    r"(?:sampl(?:e|ing)[ _]?(?:rate|freq\w*)|\bsampling(?=: ?\d)"
    r"|\bsrate|\bfs|^\W*rate|\btime(?=:[\d.]+hz))"
    r"(?: ?[(\[](?P<unit_first>k?hz)[)\]])?(?P<parting>[ \t=:,;\"]*)(?:eeg_)?"
    r"(?P<number>\d{1,30}(?:[.,]\d{1,30}|['\u2019_ \u202f\u2009]\d{3}(?!\d)){0,4})"
    r"\.?(?P<exponent>e[-+]?\d{1,3})? ?(?P<unit>k?hz|k\b)?",
    re.IGNORECASE | re.MULTILINE,
)


def declared_rate(table: Table, measured: float | None) -> float | None:
    """Of the ways to read the number, the one that suits EEG, or that the stamps bear out."""
    found = _DECLARATION.search(table.preamble)
    if not found:
        return None
    unit = found["unit"] or found["unit_first"] or ""
    power = float(f"1{found['exponent'] or ''}") * (1000 if unit.lower().startswith("k") else 1)
    readings = {round(value * power, 9) for value in _readings(found, table)}
    possible = sorted(rate for rate in readings if SLOWEST_EEG <= rate <= MAX_RATE)
    borne_out = [rate for rate in possible if measured and abs(measured / rate - 1) < 0.02]
    for candidates in (possible, borne_out):
        if len(candidates) == 1:
            return candidates[0]
    written = found.string[found.start("number") : found.end()].strip()
    cause = (
        f"could be {possible[0]:g} or {possible[-1]:g} Hz"
        if possible
        else f"is no rate of raw EEG, {SLOWEST_EEG:g} to {MAX_RATE:,.0f} Hz"
    )
    raise BciError(
        f"{table.path} states a rate of '{written}', which {cause}; give it with --rate."
    )


def _readings(found: re.Match[str], table: Table) -> set[float]:
    text = found["number"]
    first = re.split(r"\D", text)[0]
    mark = text[len(first) : len(first) + 1]
    if mark == "," == table.delimiter and found["parting"].endswith(","):
        return {float(first)}  # The comma ends the cell.
    digits = re.sub(r"[^\d.,]", "", text)
    readings = set()
    if re.fullmatch(r"\d+([.,]\d+)?", digits):
        readings.add(float(digits.replace(",", ".")))
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?", digits):
        readings.add(float(digits.replace(",", "")))
    # A point groups thousands only where a comma is seen to be the decimal mark.
    if re.fullmatch(r"[1-9]\d{0,2}(\.\d{3})+(,\d+)?", digits) and (
        table.decimal_comma or "," in digits
    ):
        readings.add(float(digits.replace(".", "").replace(",", ".")))
    if mark in (" ", table.delimiter) and not (found["unit"] or found["exponent"]):
        readings.add(float(first))
    return readings

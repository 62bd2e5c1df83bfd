"""Matching a model's channels to those of a source, by name."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from bci_server.core.channels import canonical, electrodes_of
from bci_server.core.electrodes import head_position
from bci_server.core.errors import BciError, name_list
from bci_server.core.signal import Array


@dataclass(frozen=True)
class Montage:
    """`matrix @ samples[rows]` gives `channels`, or a mixture of them once steps are folded in."""

    channels: tuple[str, ...]
    rows: list[int]
    matrix: Array
    unjudged: int = 0
    """So many last rows pass unmixed, for a step to compare with. The gate does not see them."""

    @property
    def judged(self) -> "Montage":
        height, width = (size - self.unjudged for size in self.matrix.shape)
        return Montage(self.channels, self.rows[:width], self.matrix[:height, :width])

    def with_unjudged(self, rows: Sequence[int]) -> "Montage":
        matrix = np.pad(self.matrix, (0, len(rows)))
        matrix[len(self.matrix) :, len(self.rows) :] = np.eye(len(rows))
        return Montage(self.channels, [*self.rows, *rows], matrix, len(rows))


def available_channels(wanted: Sequence[str], labels: Sequence[str]) -> list[str]:
    """Those of the wanted channels that the source has, or that can be derived from it."""
    rows = _rows_by_name(labels)
    return [name for name in wanted if _terms(name, rows)]


def match_channels(
    wanted: Sequence[str], labels: Sequence[str], at_least: int | None, user: str = "model"
) -> Montage:
    """All the wanted channels or, if `at_least` is given, as many as the source has."""
    channels = available_channels(wanted, labels)
    if len(channels) < min(at_least or len(wanted), len(wanted)):
        raise BciError(_shortage(wanted, channels, labels, at_least, user))
    rows = _rows_by_name(labels)
    terms = [_terms(name, rows) for name in channels]
    used = list(dict.fromkeys(row for term in terms for row in term))
    matrix = np.array([[term.get(row, 0.0) for row in used] for term in terms])
    return Montage(tuple(channels), used, matrix)


def choose_channels(
    wanted: Sequence[str],
    labels: Sequence[str],
    at_least: int | None,
    min_electrodes: int | None,
    user: str = "model",
) -> tuple[str, ...]:
    """Those wanted that the source has. If they are too few, pairs of neighbours may join them."""
    found = available_channels(wanted, labels)
    if min_electrodes is None or len(found) >= min(at_least or len(wanted), len(wanted)):
        return match_channels(wanted, labels, at_least, user).channels
    pairs = _with_neighbours(found, labels)
    sites = {site for pair in pairs for site in electrodes_of(pair)}
    if len(sites) >= min_electrodes:
        return pairs
    if not any(map(electrodes_of, labels)):
        raise BciError(_shortage(wanted, found, labels, at_least, user))
    raise BciError(
        f"The signal has too few scalp electrodes for the {user}, {len(sites)} in pairs where "
        f"{min_electrodes} are needed; check their names (--channels OLD=NEW), or choose a "
        f"{user} that suits them, as the page shows under Set up."
    )


def _with_neighbours(pairs: Sequence[str], labels: Sequence[str]) -> tuple[str, ...]:
    """These pairs, the source's own, and each two electrodes with no third closer to both."""
    named = sorted({electrodes_of(label) for label in labels})
    places = {sites[0]: head_position(sites[0]) or (0, 0) for sites in named if len(sites) == 1}

    def apart(first: str, second: str) -> float:
        # Rounded, or the last digit would part the two sides of the head.
        return round(math.dist(places[first], places[second]), 6)

    neighbours = [
        (a, b)
        for a, b in combinations(places, 2)
        if not any(max(apart(a, other), apart(b, other)) < apart(a, b) for other in places)
    ]
    chosen: dict[frozenset[str], str] = {}
    for sites in (*map(electrodes_of, pairs), *named, *neighbours):
        if len(set(sites)) == 2:
            chosen.setdefault(frozenset(sites), "-".join(sites))
    return tuple(chosen.values())


def _rows_by_name(labels: Sequence[str]) -> dict[str, int]:
    """Of channels with the same name, the first counts."""
    return {canonical(label).lower(): row for row, label in reversed(list(enumerate(labels)))}


def _terms(name: str, rows: dict[str, int]) -> dict[int, float]:
    """The weight of each source row in a channel; empty if the source cannot give it."""
    if (own := canonical(name).lower()) in rows:
        return {rows[own]: 1.0}
    sites = [site.lower() for site in electrodes_of(name)]
    if len(sites) == 2:
        if (reverse := f"{sites[1]}-{sites[0]}") in rows:
            return {rows[reverse]: -1.0}
        if all(site in rows for site in sites):
            return {rows[sites[0]]: 1.0, rows[sites[1]]: -1.0}
    return _terms_against_one_site(sites, rows)


def _terms_against_one_site(sites: Sequence[str], rows: dict[str, int]) -> dict[int, float]:
    """From a source that has every electrode against the same one: Fp1-Cz, Fp2-Cz and so on.

    A lone site is given against the average of all, so that the reference is signal, not zeros.
    """
    pairs = {pair: row for name, row in rows.items() if len(pair := electrodes_of(name)) == 2}
    references = {second.lower() for _, second in pairs}
    measured = {first.lower(): row for (first, second), row in pairs.items() if first != second}
    known = references | measured.keys()
    if len(references) != 1 or len(measured) < 2 or not sites or not known >= set(sites):
        return {}
    terms = dict.fromkeys(measured.values(), -1 / len(known)) if len(sites) == 1 else {}
    for site, sign in zip(sites, (1.0, -1.0), strict=False):
        if site in measured:
            terms[measured[site]] = terms.get(measured[site], 0.0) + sign
    return terms


def _shortage(
    wanted: Sequence[str],
    found: Sequence[str],
    labels: Sequence[str],
    at_least: int | None,
    user: str,
) -> str:
    if not found and not any(electrodes_of(label) for label in labels):
        return (
            f"The signal's channels ({name_list(labels, 4)}) are not named after electrodes; "
            "give a channel map with --channels, as C3,Cz,C4,... or A1=C3,A2=Cz,..."
        )
    missing = name_list(name for name in wanted if name not in found)
    if at_least and at_least < len(wanted):
        return (
            f"The signal has too few of the {user}'s channels, {len(found)} where {at_least} are "
            f"needed, and lacks {missing}; check their names (--channels OLD=NEW), or choose a "
            f"{user} that suits them, as the page shows under Set up."
        )
    return (
        f"The signal lacks {missing}, which the {user} needs; use a {user} made for your channels, "
        "or rename them with --channels OLD=NEW."
    )

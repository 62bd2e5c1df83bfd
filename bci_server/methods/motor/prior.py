"""What other people's `scalp-rhythms` features look like, kept by group so any can be left out."""

import io
from collections.abc import Collection, Mapping, Sequence
from functools import cache, lru_cache

import numpy as np

from bci_server.core.files import shipped_folder
from bci_server.core.signal import Array
from bci_server.methods.motor.population import CLASSES, MIRRORED, Moments
from bci_server.methods.motor.scalp import mirror_signs

FILE_NAME = "motor-prior.npz"
VERSION = 1
GROUPS = 6
RANK = 96
"""Of each group's covariance, for each parity. The ridge drowns the directions beyond."""

HANDS = [CLASSES.index(name) for name in ("left", "right")]
RARE = [CLASSES.index(name) for name in ("feet", "fists")]
"""Few people did these, so each is kept as its difference from the same person's hands."""

Examples = tuple[Array, Array]
"""Features, and targets that index CLASSES."""


def prior_bytes(people: Mapping[str, Examples]) -> bytes:
    names = sorted(people)
    groups = [_summary([people[name] for name in names[n::GROUPS]]) for n in range(GROUPS)]
    content = io.BytesIO()
    np.savez_compressed(
        content,
        allow_pickle=False,
        version=np.array(VERSION),
        people=np.array(names),
        **{key: np.array([group[key] for group in groups]) for key in groups[0]},
    )
    return content.getvalue()


def _summary(people: Sequence[Examples]) -> dict[str, Array]:
    """Everyone counts alike, however much they recorded."""
    size = people[0][0].shape[1]
    sums, counts = np.zeros((len(CLASSES), size)), np.zeros(len(CLASSES))
    covariance = np.zeros((size, size))
    for x, targets in people:
        hands = np.mean([x[targets == hand].mean(axis=0) for hand in HANDS], axis=0)
        for target in np.unique(targets):
            rows = x[targets == target]
            residual = rows - rows.mean(axis=0)
            sums[target] += rows.mean(axis=0) - (hands if target in RARE else 0)
            counts[target] += 1
            covariance += residual.T @ residual / len(x) / len(people)
    # With everyone's mirror image, features of unlike parity are uncorrelated.
    factors, rest = np.zeros((RANK, size)), np.diag(covariance)
    for side in _parities(size):
        values, vectors = np.linalg.eigh(covariance[np.ix_(side, side)])
        factors[:, side] = (vectors[:, -RANK:] * np.sqrt(values[-RANK:].clip(0))).T
    return {
        "sums": sums.astype(np.float32),
        "counts": counts,
        "factors": factors.astype(np.float16),
        "remainders": (rest - np.sum(factors**2, axis=0)).astype(np.float32),
    }


def _parities(size: int) -> tuple[Array, Array]:
    even = np.resize(mirror_signs(), size) > 0
    return even, ~even


@cache
def _stored() -> dict[str, Array]:
    with np.load(shipped_folder("models") / FILE_NAME) as arrays:
        return {name: arrays[name] for name in arrays if name != "version"}


def _groups_without(leave_out: Collection[str]) -> tuple[int, ...]:
    people = _stored()["people"].tolist()
    return tuple(n for n in range(GROUPS) if set(people[n::GROUPS]).isdisjoint(leave_out))


def people_in_prior(leave_out: Collection[str]) -> list[str]:
    people = _stored()["people"].tolist()
    return sorted(name for n in _groups_without(leave_out) for name in people[n::GROUPS])


def prior(leave_out: Collection[str]) -> Moments | None:
    """Of the groups with none of these people, and their mirror images, in the order of CLASSES."""
    groups = _groups_without(leave_out)
    return _pooled(groups) if groups else None


@lru_cache(maxsize=2)
def _pooled(groups: tuple[int, ...]) -> Moments:
    stored = {key: array[list(groups)] for key, array in _stored().items()}
    means = stored["sums"].sum(axis=0) / np.maximum(1, stored["counts"].sum(axis=0))[:, None]
    means[RARE] += means[HANDS].mean(axis=0)
    factors = np.concatenate(stored["factors"]).astype(float)
    covariance = np.diag(stored["remainders"].mean(axis=0).astype(float))
    for side in _parities(len(covariance)):
        part = factors[:, side]
        covariance[np.ix_(side, side)] += part.T @ part / len(groups)
    mirrored = means[MIRRORED] * np.resize(mirror_signs(), len(covariance))
    return Moments((means + mirrored) / 2, covariance, float(np.mean(np.diag(covariance))))

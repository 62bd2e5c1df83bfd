"""The altered copies that the detector learns from."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from bci_server.training.detector import changes
from bci_server.training.detector.clip import Clip
from bci_server.training.splits import grouped

SEIZURE_COPIES = 24
"""Of a patient's only seizure. With more seizures each gets fewer, so that no patient rules."""
SEIZURE_SECONDS = 60.0
SEIZURE_SPEEDS = (1, 1, 1, 1, 1.2, 0.8, 0.6, 0.45)
"""Siena's patients are adults, with few of the slow discharges of children."""
BACKGROUND_SPEEDS = (1, 1, 1, 1, 1.2, 0.8, 0.6)
BACKGROUND_COPIES = 11
PLAIN, CHANGED, BEFORE_SEIZURE = 0.25, 0.35, 0.15

Copies = Iterator[tuple[Clip, float]]


class Copy(NamedTuple):
    clip: Clip
    share: float
    """Of its background windows to keep, since neighbours are much alike."""
    people: frozenset[str]


def copies_of(clips: Sequence[Clip], rng: Generator) -> Iterator[Copy]:
    people = grouped(clips, lambda clip: clip.person)
    patients = [own for own in people.values() if own[0].onset is not None]
    for clip in clips:
        make = _of_healthy if clip.onset is None else _of_patient
        for copy, share in make(clip, people[clip.person], rng):
            yield Copy(_on_some_amplifier(copy, rng), share, frozenset({clip.person}))
        for others in patients:
            if clip.onset is not None and clip not in others:
                # After another patient's background: a change of state that is not simulated.
                other = others[rng.integers(len(others))]
                copy = _end_of(other.background(), rng).then(clip.background())
                both = frozenset({clip.person, other.person})
                yield Copy(_on_some_amplifier(copy, rng), CHANGED, both)


def _of_patient(clip: Clip, own: Sequence[Clip], rng: Generator) -> Copies:
    onset = clip.onset or 0.0
    for _ in range(round(SEIZURE_COPIES / np.sqrt(len(own)))):
        leads = onset, rng.uniform(14, onset), rng.uniform(5, 14), rng.uniform(-15, 3)
        start = onset - rng.choice(leads, p=(0.3, 0.27, 0.3, 0.13))
        copy = clip.cut(start, onset + SEIZURE_SECONDS)
        if copy.onset and copy.onset > 5 and rng.random() < 0.3:
            before = changes.in_another_state(copy.cut(end=copy.onset), rng)
            copy = before.then(copy.cut(copy.onset))
        if rng.random() < 0.2:
            # Or a louder signal would speak against a seizure.
            copy = changes.with_gain(
                copy, (copy.onset or 0) + rng.uniform(0, 10), rng.uniform(1, 3)
            )
        yield _at_some_speed(copy, SEIZURE_SPEEDS, rng), BEFORE_SEIZURE
    for number in range(BACKGROUND_COPIES):
        copy = _joined(own[int(rng.integers(len(own)))].background(), clip.background(), rng)
        if number % 4 == 0:
            copy = _with_some_gain(copy, rng)
        yield _at_some_speed(copy, BACKGROUND_SPEEDS, rng), CHANGED


def _of_healthy(clip: Clip, own: Sequence[Clip], rng: Generator) -> Copies:
    yield clip, PLAIN
    part = _at_some_speed(clip.cut(rng.uniform(0, 10)).cut(end=55), BACKGROUND_SPEEDS, rng)
    if rng.random() < 0.4:
        yield _with_some_gain(part, rng), CHANGED
    else:
        yield changes.with_artifact(part, rng), CHANGED
    if rng.random() < 0.45:
        yield _with_the_cap_off(part, rng), CHANGED
    if rng.random() < 0.4 or clip.duration < 100:
        # The short runs are those with the eyes open and closed, and the first has them open.
        yield _joined(own[0].cut(end=55), clip.cut(end=55), rng), CHANGED
    if rng.random() < 0.5:
        onset = rng.uniform(1, 25)
        yield changes.with_discharge(part.cut(end=onset + 25), onset, rng), BEFORE_SEIZURE


def _joined(first: Clip, second: Clip, rng: Generator) -> Clip:
    first = _end_of(first, rng)
    if rng.random() < 0.5:
        first = first.holding(first.samples[:, ::-1])
    first, second = (changes.in_another_state(part, rng) for part in (first, second))
    kind = rng.random()
    if kind < 0.3:
        second = changes.asleep(second, rng)
    elif kind < 0.4:
        first = changes.asleep(first, rng)
    return first.then(second)


def _end_of(clip: Clip, rng: Generator) -> Clip:
    return clip.cut(rng.uniform(0, clip.duration - 10))


def _with_the_cap_off(clip: Clip, rng: Generator) -> Clip:
    """At the start, or for a while."""
    at, size = rng.choice([0, 25, 25]), np.exp(rng.uniform(-1.5, 3))
    seconds, memory = rng.uniform(2, 25 if at else 40), rng.choice([0, 0, 0.9])
    back = changes.after_noise(clip.cut(at, at + 20), seconds, size, rng, memory)
    return clip.cut(end=at).then(back)


def _with_some_gain(clip: Clip, rng: Generator) -> Clip:
    start = rng.uniform(8, clip.duration - 20)
    return changes.with_gain(clip, start, np.exp(rng.uniform(-0.7, 1.8)))


def _at_some_speed(clip: Clip, speeds: Sequence[float], rng: Generator) -> Clip:
    speed = rng.choice(speeds)
    if speed == 1:
        return clip
    played = clip.at_speed(speed).at_rate(clip.info.rate)
    # Slowed, it would be known by the silence at its top.
    return played.holding(played.samples + changes.noise(played.samples.shape, rng) * rng.random())


def _on_some_amplifier(clip: Clip, rng: Generator) -> Clip:
    clip = changes.with_fewer_electrodes(clip, rng)
    if rng.random() < 0.4:
        clip = changes.tilted(clip, rng)
    return changes.with_gaps(clip, rng, held=True) if rng.random() < 0.2 else clip

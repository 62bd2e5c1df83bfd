"""The altered copies that the detector learns from."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from bci_server.training.detector import changes
from bci_server.training.detector.clip import Clip
from bci_server.training.detector.movement import Wearer
from bci_server.training.detector.rhythms import RHYTHMS, with_rhythm
from bci_server.training.splits import grouped

SEIZURE_COPIES = 24
"""Of a patient's only seizure. With more seizures each gets fewer, so that no patient rules."""
SEIZURE_SECONDS = 60.0
SEIZURE_SPEEDS = (1, 1, 1, 1, 1.2, 0.8, 0.6, 0.45)
"""Siena's patients are adults, with few of the slow discharges of children."""
BACKGROUND_SPEEDS = (1, 1, 1, 1, 1.2, 0.8, 0.6)
BACKGROUND_COPIES, RHYTHM_COPIES = 11, 10
HEADSET_COPIES = 4
MOVING, MOVING_IN_SEIZURE = 0.25, 0.15
"""The share of copies that get a headset's movements. Seizures do too, or movement would speak
against one."""


class Kept(NamedTuple):
    """The shares of a copy's background windows to keep, since neighbours are much alike."""

    calm: float
    loud: float


# Every loud window of real signal counts, for those are what false alarms are made of.
PLAIN, HEADSET = Kept(0.125, 1), Kept(0.2, 1)
CHANGED, BEFORE_SEIZURE = Kept(0.175, 0.27), Kept(0.075, 0.2)

Copies = Iterator[tuple[Clip, Kept]]


class Copy(NamedTuple):
    clip: Clip
    kept: Kept
    people: frozenset[str]


def copies_of(clips: Sequence[Clip], headsets: Sequence[Clip], rng: Generator) -> Iterator[Copy]:
    """`headsets` are recordings without a seizure, whose movements are also laid on `clips`."""
    wearers = [Wearer(own) for own in grouped(headsets, lambda clip: clip.person).values()]
    wearers = [wearer for wearer in wearers if wearer.movements]
    for copy, kept, people in _of_caps(clips, rng):
        if wearers and rng.random() < (MOVING if copy.onset is None else MOVING_IN_SEIZURE):
            wearer = wearers[rng.integers(len(wearers))]
            lay = wearer.moving if rng.random() < 0.6 else wearer.wearing
            copy, people = lay(copy, rng), people | {wearer.person}
        yield Copy(copy, kept, people)
    for clip in headsets:
        for copy, kept in _of_headset(clip, rng):
            yield Copy(copy, kept, frozenset({clip.person}))


def _of_headset(clip: Clip, rng: Generator) -> Copies:
    yield clip, HEADSET
    # A young baseline is the easiest to surprise.
    for _ in range(HEADSET_COPIES):
        part = clip.cut(rng.uniform(0, clip.duration - 40)).cut(end=70)
        part = part.holding(part.samples[:, :: rng.choice([1, -1])])
        yield _on_some_link(_at_some_speed(part, BACKGROUND_SPEEDS, rng), rng), HEADSET
    if rng.random() < 0.5:
        onset = rng.uniform(5, 25)
        yield changes.with_discharge(part.cut(end=onset + 20), onset, rng), BEFORE_SEIZURE


def _of_caps(clips: Sequence[Clip], rng: Generator) -> Iterator[Copy]:
    people = grouped(clips, lambda clip: clip.person)
    patients = [own for own in people.values() if own[0].onset is not None]
    for clip in clips:
        make = _of_healthy if clip.onset is None else _of_patient
        for copy, kept in make(clip, people[clip.person], rng):
            yield Copy(_on_some_amplifier(copy, rng), kept, frozenset({clip.person}))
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
        # Children's EEG is larger throughout.
        copy = changes.with_gain(copy, 0, rng.choice([1, 1, 2, 3]))
        if copy.onset and rng.random() < 0.25:
            # Many discharges begin at once, and Siena's seldom do.
            later = min(copy.onset + rng.uniform(8, 25), copy.duration - 12)
            copy = copy.cut(end=copy.onset).then(copy.cut(later, later + 25))
        yield _at_some_speed(copy, SEIZURE_SPEEDS, rng), BEFORE_SEIZURE
    for number in range(BACKGROUND_COPIES):
        copy = _joined(own[int(rng.integers(len(own)))].background(), clip.background(), rng)
        if number % 4 == 0:
            copy = _with_some_gain(copy, rng)
        yield _at_some_speed(copy, BACKGROUND_SPEEDS, rng), CHANGED
    for _ in range(RHYTHM_COPIES):
        yield _with_some_rhythm(clip.background(), rng), BEFORE_SEIZURE


def _with_some_rhythm(clip: Clip, rng: Generator) -> Clip:
    """For a while. What follows is background, though the baseline has learned of the rhythm."""
    start, seconds = rng.uniform(6, 25), rng.uniform(8, 22)
    during = with_rhythm(clip.cut(end=start + seconds), rng.choice(list(RHYTHMS)), start, rng)
    whole = during.then(clip.cut(during.duration, during.duration + 12))
    return replace(whole, rhythm=(start, during.duration))


def _of_healthy(clip: Clip, own: Sequence[Clip], rng: Generator) -> Copies:
    yield clip, PLAIN
    part = _at_some_speed(clip.cut(rng.uniform(0, 10)).cut(end=55), BACKGROUND_SPEEDS, rng)
    if rng.random() < 0.4:
        yield _with_some_gain(part, rng), CHANGED
    else:
        yield changes.with_artifact(part, rng), CHANGED
    if rng.random() < 0.5:
        yield _with_some_rhythm(clip.cut(end=60), rng), BEFORE_SEIZURE
    if rng.random() < 0.45:
        yield _with_the_cap_off(part, rng), CHANGED
    if rng.random() < 0.4 or clip.duration < 100:
        # The short runs are those with the eyes open and closed, and the first has them open.
        yield _joined(own[0].cut(end=55), clip.cut(end=55), rng), CHANGED
    if rng.random() < 0.5:
        onset = rng.uniform(1, 25)
        yield changes.with_discharge(part.cut(end=onset + 25), onset, rng), BEFORE_SEIZURE
    if rng.random() < 0.7:
        onset = rng.uniform(8, 20)
        regular = changes.with_discharge(part.cut(end=onset + 14), onset, rng, regular=True)
        yield regular, BEFORE_SEIZURE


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
    if rng.random() < 0.12:
        clip = changes.with_poor_electrode(clip, rng)
    if rng.random() < 0.1:
        clip = with_rhythm(clip, rng.choice(list(RHYTHMS)), 0, rng, rng.uniform(10, 80))
    return _on_some_link(clip, rng)


def _on_some_link(clip: Clip, rng: Generator) -> Clip:
    if rng.random() < 0.4:
        clip = changes.tilted(clip, rng)
    return changes.with_gaps(clip, rng, held=True) if rng.random() < 0.2 else clip

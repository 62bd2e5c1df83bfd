"""One pass of a detector over a recording, and the events that each sensitivity makes of it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import get_args

import numpy as np

from bci_server.alarms.seizure_monitor import BLIND_FOR
from bci_server.core.classes import SEIZURE
from bci_server.core.signal import Array
from bci_server.decoding.decoder import Decoder, Reading
from bci_server.decoding.model import Model
from bci_server.decoding.recipe import Recipe, Sensitivity
from bci_server.decoding.windows import MOST_SECONDS_A_BATCH, Hops
from bci_server.engine.alarms import ROUNDING, AlarmPolicy
from bci_server.gate.quality import describe_faults
from bci_server.recordings.recording import Recording

SENSITIVITIES: tuple[Sensitivity, ...] = get_args(Sensitivity)
GAP_DETAIL = "Samples are missing, or too few follow each other to fill the model's window."


@dataclass(frozen=True)
class Detection:
    """One alarm. Times are seconds from the first sample, gaps included."""

    onset: float
    end: float
    """When the probability was last at the threshold."""
    raised: float
    confidence: float
    cut_short: bool = False
    """The seizure was not seen to end."""

    @property
    def span(self) -> tuple[float, float]:
        return round(self.onset, 3), round(self.end, 3)


@dataclass(frozen=True)
class Unjudged:
    """A stretch in which a seizure could have gone unseen."""

    onset: float
    end: float
    reason: str
    """gap, no_eeg, blind or error."""
    detail: str


@dataclass(frozen=True, eq=False)
class Scan:
    path: Path
    name: str
    """The file's, with its folders if another file of the scan has the same."""
    duration: float
    started: datetime | None
    simulated: bool
    recipe: Recipe
    times: Array
    """The end of each window that has a probability."""
    levels: Array
    detections: dict[Sensitivity, list[Detection]]
    unjudged: list[Unjudged]
    notes: tuple[str, ...]
    labelled: tuple[tuple[float, float], ...] = ()
    """The seizures that the recording's own labels list."""

    def moment(self, seconds: float) -> datetime | None:
        return self.started and self.started + timedelta(seconds=seconds)

    def threshold(self, sensitivity: Sensitivity) -> float:
        return self.recipe.alarms.at(sensitivity).threshold

    @property
    def unjudged_seconds(self) -> float:
        return round(sum(stretch.end - stretch.onset for stretch in self.unjudged), 3)

    def highest(self, most: int) -> tuple[Array, float]:
        """The highest probability in each of so many equal steps, NaN for none, and the step."""
        step = max(self.recipe.window.hop, self.duration / most)
        highest = np.full(int(np.ceil(self.duration / step)), np.nan)
        steps = np.ceil(self.times / step - 1e-6).astype(int) - 1
        np.fmax.at(highest, steps.clip(0, len(highest) - 1), self.levels)
        return highest, step


def scan_recording(
    model: Model, recording: Recording, progress: Callable[[float], None] | None = None
) -> Scan:
    """`progress` is told the share that is done."""
    recipe, column = model.recipe, model.classes.index(SEIZURE)
    times, levels = list[float](), list[float]()
    troubles = _Troubles(recipe)
    warnings: dict[str, None] = {}
    for reading, is_eeg in _readings(model, recording, progress):
        if reading.probabilities is not None:
            times.append(reading.t)
            levels.append(float(reading.probabilities[column]))
            troubles.note_window(reading, is_eeg, levels[-1])
        elif reading.error:
            troubles.note_failure(reading.t, reading.error)
        warnings[reading.warning] = None
        if not reading.remark.blind:
            warnings[reading.remark.warning] = None
        if reading.spared:
            warnings[f"Scanned without {describe_faults(reading.spared)}"] = None
    return Scan(
        recording.path,
        recording.path.name,
        recording.duration,
        recording.started,
        recording.simulated,
        recipe,
        np.array(times),
        np.array(levels),
        {level: detections(recipe, level, times, levels) for level in SENSITIVITIES},
        troubles.until(recording.duration),
        (*recording.notes, *filter(None, warnings)),
    )


def _readings(
    model: Model, recording: Recording, progress: Callable[[float], None] | None
) -> Iterator[tuple[Reading, bool]]:
    """Each with whether its window is EEG, which a reading does not tell."""
    decoder = Decoder(model, recording.info)
    for chunk in recording.chunks(MOST_SECONDS_A_BATCH):
        for hops in decoder.windows.push(chunk):
            is_eeg = hops.eeg.tolist() if isinstance(hops, Hops) else [False]
            yield from zip(decoder.read(hops), is_eeg, strict=True)
            if progress and isinstance(hops, Hops):
                progress(hops.times[-1] / recording.duration)


def detections(
    recipe: Recipe, sensitivity: Sensitivity, times: Sequence[float], levels: Sequence[float]
) -> list[Detection]:
    policy = AlarmPolicy(recipe, sensitivity)
    threshold = recipe.alarms.at(sensitivity).threshold - ROUNDING
    found: list[Detection] = []
    ongoing: Detection | None = None
    last_high = 0.0
    for t, level in zip(times, levels, strict=True):
        policy.update(t, level)
        if policy.seizure and not ongoing:
            ongoing = Detection(policy.seizure[0], t, t, policy.seizure[1])
        elif ongoing and not policy.seizure:
            # Not this window, which may lie beyond the gap that ended the alarm.
            found.append(replace(ongoing, end=last_high, cut_short=policy.cut_short))
            ongoing = None
        if level >= threshold:
            last_high = t
    if ongoing:
        found.append(replace(ongoing, end=last_high, cut_short=last_high == times[-1]))
    return found


class _Troubles:
    """Gathers the stretches that were not judged, in order and without overlap."""

    def __init__(self, recipe: Recipe) -> None:
        self._window, self._threshold = recipe.window, recipe.alarms.threshold
        self._stretches: list[Unjudged] = []
        self._reached = 0.0

    def note_window(self, reading: Reading, is_eeg: bool, level: float) -> None:
        self._reach(reading.t)
        if not is_eeg:
            self._add(reading.t, "no_eeg", describe_faults(reading.faults) or "There is no EEG.")
        elif reading.remark.blind and level < self._threshold:
            self._add(reading.t, "blind", reading.remark.warning)
        self._reached = reading.t

    def note_failure(self, t: float, error: str) -> None:
        self._reach(t)
        self._add(t, "error", error)
        self._reached = t

    def until(self, duration: float) -> list[Unjudged]:
        if duration - self._reached > self._window.hop or not self._reached:
            self._add(duration, "gap", GAP_DETAIL)
        # As in a live watch, a moment of blindness is not told.
        return [s for s in self._stretches if s.reason != "blind" or s.end - s.onset >= BLIND_FOR]

    def _reach(self, t: float) -> None:
        start = t - max(self._window.length, self._window.hop)
        if start - self._reached > self._window.hop / 2:
            self._add(start, "gap", GAP_DETAIL)
            self._reached = start

    def _add(self, end: float, reason: str, detail: str) -> None:
        last = self._stretches[-1] if self._stretches else None
        if last and last.reason == reason and self._reached - last.end < BLIND_FOR:
            self._stretches[-1] = replace(last, end=end)
        else:
            self._stretches.append(Unjudged(self._reached, end, reason, detail))

"""Trigger channels: which channels they are, and the markers that they carry.

A trigger channel rests at an idle level, which may be high, and each change to another level is
a marker whose label is that level.
"""

import re
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from bci_server.core.channels import electrodes_of, is_eeg, is_off
from bci_server.core.signal import Annotation, Array

_TRIGGER = re.compile(r"trig|^trg|^status$|^sti(m|\b|\d)|marker|^events?([\s_]*(code|\d+))?$", re.I)
_NOT_CODES = re.compile(r"time|index|type|hardware", re.I)
"""Such as Emotiv's MarkerIndex, which stands beside the channel with the codes."""
_SUMMED = ("STI 014", "STI101")
"""These hold the codes whose single bits are on the other STI channels."""
_BIOSEMI = re.compile(r"status|trig1", re.I)
_BIOSEMI_BITS = 0xFFFF
"""Its higher bits tell of the amplifier, not of the experiment."""
ZERO_IDLES_FROM, IDLES_FROM = 0.05, 0.6
"""Shares of the time, from which zero or any other level is taken for the idle one."""
MOST_LEVELS = 4096
SAME_MOMENT = 0.01
TYPED = "Trigger:"
"""Begins the name of a trigger channel whose own label would pass for EEG."""


def is_trigger(name: str) -> bool:
    """For a channel's label or type, or the type of a stream."""
    return bool(_TRIGGER.search(name.strip())) and not _NOT_CODES.search(name)


def trigger_rows(labels: Sequence[str], types: Sequence[str] = ()) -> list[int]:
    """By each channel's label, or by the type that its file or stream declares."""
    rows = [
        row
        for row, (label, kind) in enumerate(zip(labels, types or labels, strict=True))
        if (is_trigger(label) or is_trigger(kind)) and not (electrodes_of(label) or is_off(label))
    ]
    return [row for row in rows if labels[row] in _SUMMED][:1] or rows


def named_as_trigger(label: str) -> str:
    """The label of a trigger channel, such that no model takes it for EEG."""
    return TYPED + label if is_eeg(label) else label


def code_label(code: float) -> str:
    return str(int(code)) if float(code).is_integer() else f"{code:g}"


class TriggerDecoder:
    """Decodes one channel as it arrives. The result does not depend on how it is cut up."""

    def __init__(self, label: str = "") -> None:
        self._is_biosemi = bool(_BIOSEMI.fullmatch(label))
        self._level = np.nan
        self._position = self._since = 0
        self._held: Counter[float] = Counter()
        self._neighbours: defaultdict[float, set[float]] = defaultdict(set)

    def __call__(self, values: Array) -> list[tuple[int, str]]:
        """The index and label of each marker, judged by the idle level as far as it is known."""
        start = self._position
        return [
            (place - start, code_label(code))
            for place, code in self.changes(values)
            if code != self.idle(place)
        ]

    def changes(self, values: Array) -> Iterable[tuple[int, float]]:
        """Each new level, with its place counted from the very first sample."""
        start, self._position = self._position, self._position + len(values)
        if not (values != self._level).any():
            return
        codes = np.asarray(values, dtype=float)
        # NaN and the noise of an analogue input are no codes.
        with np.errstate(invalid="ignore"):
            places = np.flatnonzero(np.abs(codes - codes.round(2)) < 1e-6)
        codes = codes[places].round(2)
        if self._is_biosemi:
            codes %= _BIOSEMI_BITS + 1
        for index in np.flatnonzero(np.diff(codes, prepend=self._level)).tolist():
            place, code, last = start + int(places[index]), float(codes[index]), self._level
            if last == last and len(self._held) < MOST_LEVELS:
                self._held[last] += place - self._since
                self._neighbours[last].add(code)
                self._neighbours[code].add(last)
            self._level, self._since = code, place
            yield place, code

    def idle(self, place: int | None = None) -> float:
        """The idle level, as the samples before this place show it, or all samples so far."""
        held = self._held.copy()
        held[self._level] += (self._position if place is None else place) - self._since
        total = held.total()
        if held[0.0] > ZERO_IDLES_FROM * total:
            return 0.0
        # Where codes last longer than the pauses, the idle level is the one between the others.
        return max(held, key=lambda x: (held[x] > IDLES_FROM * total, len(self._neighbours[x]), -x))


def trigger_onsets(blocks: Iterable[Array], label: str = "") -> list[tuple[int, str]]:
    """The sample and label of each marker in a whole channel, whose idle level is then known."""
    decoder = TriggerDecoder(label)
    changes = [change for block in blocks for change in decoder.changes(block)]
    idle = decoder.idle()
    return [(place, code_label(code)) for place, code in changes if code != idle]


def trigger_markers(
    labels: Sequence[str],
    types: Sequence[str],
    read: Callable[[int], Iterable[Array]],
    seconds: Callable[[int], float],
    annotations: Sequence[Annotation] = (),
) -> tuple[list[Annotation], tuple[str, ...]]:
    """The markers in a file's trigger channels that its `annotations` lack, and notes.

    `read` gives a row's values, and `seconds` the time of a stored sample.
    """
    found, notes = {}, []
    for row in trigger_rows(labels, types):
        onsets = trigger_onsets(read(row), labels[row])
        if _is_analogue(onsets):
            notes.append(f"{labels[row]} changes at nearly every sample, and gives no markers.")
        elif onsets:
            found[labels[row]] = onsets
    codes = Counter(code for onsets in found.values() for code in {code for _, code in onsets})
    markers = [
        Annotation(seconds(place), 0.0, code if codes[code] == 1 else f"{label}/{code}")
        for label, onsets in found.items()
        for place, code in onsets
    ]
    onsets_at = sorted(annotation.onset for annotation in annotations)
    new = [marker for marker in markers if not is_near(marker.onset, onsets_at, SAME_MOMENT)]
    if (same := len(markers) - len(new)) and same >= len(new):
        notes.append(f"Triggers at which there is an annotation count once: {same:,}.")
        markers = new
    return markers, tuple(notes)


def _is_analogue(onsets: Sequence[tuple[int, str]]) -> bool:
    """Noise takes many levels, one for each stored sample, also in a channel of a slower rate."""
    if len(onsets) < 100:
        return False
    steps, levels = np.diff([place for place, _ in onsets]), Counter(code for _, code in onsets)
    wanders = len(levels) > 20 and len(levels) < len(onsets) / 2
    return bool(np.median(steps) < 3 or (wanders and np.median(steps) == steps.min()))


def is_near(onset: float, onsets: Sequence[float], seconds: float) -> bool:
    """Whether one of these sorted onsets lies within so many seconds."""
    nearest = bisect_left(onsets, onset - seconds)
    return nearest < len(onsets) and onsets[nearest] <= onset + seconds

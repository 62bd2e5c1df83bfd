"""What is wrong with each electrode, judged on short stretches of unfiltered signal."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from bci_server.core.errors import name_list
from bci_server.core.signal import Array
from bci_server.dsp.mains import HEAVY, STANDS_OUT, MainsMeter, loudest_of_the_rest

SPAN = 0.25
"""Seconds judged at a time: enough to tell mains from EEG, short enough to stop in time."""

# Microvolts, peak to peak within a span.
FLAT_BELOW = 0.5
WILD_ABOVE = 1500.0
IMPOSSIBLE_ABOVE = 5000.0
CLIPPING_ABOVE = 200.0

CLIPPED_SHARE = 0.4
RAIL_LEVEL = 3000.0

MAINS_ON_ONE = 150.0
MAINS_CLIPPED_SHARE = 0.25
"""A clipped sine is at its rails for less of the time than a clipped artifact."""

NOISY_ABOVE = 400.0
"""Microvolts RMS of change over `NOISE_LAG`, mains aside. Blinks are too slow to reach it."""
NOISE_LAG = 1 / 160
BLINKS_BELOW = 15.0
"""Hz."""
NEAR_MAINS = (42.0, 68.0)
"""Hz. Heavy mains spreads this far whenever a cable moves, and that is no muscle."""


class Fault(IntEnum):
    NONE = 0
    FLAT = 1
    RAILED = 2
    MAINS = 3
    WILD = 4
    NOISY = 5
    LOST = 6
    VOLTS = 7
    MILLIVOLTS = 8
    TOO_LARGE = 9
    SILENT = 10
    GAIN = 11
    BRIDGED = 12
    CONTACT = 13
    STATIC = 14
    TONE = 15
    ONE_SIGNAL = 16
    SCATTERED = 17
    REPEATS = 18
    OFF = 19
    MISSING = 20
    ONLY_MAINS = 21


NOT_EEG = frozenset(
    {Fault.STATIC, Fault.TONE, Fault.ONE_SIGNAL, Fault.SCATTERED, Fault.REPEATS, Fault.ONLY_MAINS}
)
"""Faults of the signal as a whole, which leave nothing of the person in it."""
NO_SIGNAL = frozenset(
    {Fault.FLAT, Fault.RAILED, Fault.MAINS, Fault.LOST, Fault.SILENT}
    | {Fault.VOLTS, Fault.MILLIVOLTS, Fault.TOO_LARGE}
)
"""Faults of an electrode that gives no EEG, as opposed to EEG under an artifact."""

_WORDS = {
    Fault.FLAT: ("flat", "check that the electrode is plugged in"),
    Fault.RAILED: ("railed", "reseat the electrode and check the reference"),
    Fault.MAINS: ("drowned in mains", "add gel and move cables away from power leads"),
    Fault.WILD: ("swinging wildly", "check for movement or a loose electrode"),
    Fault.NOISY: ("noisy", "relax the jaw and neck, and check the contact"),
    Fault.LOST: ("losing samples", "check the link to the amplifier"),
    Fault.VOLTS: ("amplitude impossibly small", "if it is in volts, pass --unit V"),
    Fault.MILLIVOLTS: ("amplitude impossibly small", "if it is in millivolts, pass --unit mV"),
    Fault.TOO_LARGE: ("amplitude impossibly large", "pass the true unit with --unit uV or nV"),
    Fault.SILENT: ("carrying no EEG", "check that the electrode touches the skin"),
    Fault.GAIN: ("changed in size, as with another gain", "stay relaxed while the model settles"),
    Fault.BRIDGED: ("changed, as if bridged by gel", "wipe the skin between the electrodes"),
    Fault.CONTACT: ("changed, as if drying out", "add gel or reseat the electrode"),
    Fault.STATIC: ("noise", "check that the cap is on and plugged in"),
    Fault.TONE: ("a tone", "check for interference, and that no test signal is on"),
    Fault.ONE_SIGNAL: (
        "one signal on every channel",
        "check the reference and the ground, and that no test signal is on",
    ),
    Fault.SCATTERED: ("interference", "check the cap's cables"),
    Fault.REPEATS: ("a loop of earlier samples", "restart the amplifier's program"),
    Fault.ONLY_MAINS: ("mains alone", "check that the cap is on and plugged in"),
    Fault.OFF: ("switched off", "switch it on again once it is mended"),
    Fault.MISSING: ("not in the signal", "name it with --channels if it is there"),
}


def fault_name(fault: Fault) -> str:
    return _WORDS[fault][0]


def fault_fix(fault: Fault) -> str:
    return _WORDS[fault][1]


def describe_faults(faults: Mapping[str, Fault]) -> str:
    """One sentence for each kind of fault, with its channels and its fix."""
    return " ".join(
        f"The signal is not live EEG: it looks like {fault_name(fault)}; {fault_fix(fault)}."
        if fault in NOT_EEG
        else f"{name_list(name for name in faults if faults[name] == fault)}: "
        f"{fault_name(fault)}; {fault_fix(fault)}."
        for fault in sorted(set(faults.values()))
    )


def describe_mains(hertz: float) -> str:
    return (
        f"The signal carries heavy mains at {hertz:g} Hz, which is being removed; for a cleaner "
        "signal, check the ground and reference electrodes and move away from power leads."
    )


def named_faults(channels: Sequence[str], faults: Array) -> dict[str, Fault]:
    return {channels[index]: Fault(faults[index]) for index in np.flatnonzero(faults).tolist()}


@dataclass(frozen=True)
class Verdict:
    """Both are (n_spans, n_channels)."""

    faults: Array
    noise: Array


class SpanJudge:
    """Judges spans of a given length, each by itself."""

    def __init__(self, rate: float, length: int) -> None:
        self._lag = min(max(1, round(NOISE_LAG * rate)), length - 1)
        self._slow_bins = 1 + int(BLINKS_BELOW * length / rate)
        self._meter = MainsMeter(rate, length)
        waves = self._meter.waves
        self._mains_basis = np.linalg.qr((waves[:, self._lag :] - waves[:, : -self._lag]).T).Q
        near = np.arange(NEAR_MAINS[0], min(NEAR_MAINS[1], rate / 2))
        angles = 2 * np.pi * np.outer(np.arange(length - self._lag), near) / rate
        basis, sizes, _ = np.linalg.svd(np.hstack([np.cos(angles), np.sin(angles)]), False)
        self._near_mains_basis = basis[:, sizes > 0.3 * sizes.max(initial=0)]

    def __call__(self, spans: Array, cleaned: Array | None = None) -> Verdict:
        """Spans are (n_spans, n_channels, length). `cleaned` are the same after mains removal."""
        high, low = spans.max(axis=2), spans.min(axis=2)
        swing = high - low
        cleaned = spans if cleaned is None else cleaned
        change = cleaned[..., self._lag :] - cleaned[..., : -self._lag]
        in_mains = change @ self._mains_basis
        power = np.vecdot(change, change) - np.vecdot(in_mains, in_mains)
        if cleaned is not spans:
            near = change @ self._near_mains_basis
            removed = (cleaned[..., -1:] != spans[..., -1:]).any(axis=1)
            power = np.where(removed, np.vecdot(change, change) - np.vecdot(near, near), power)
        noise = np.sqrt(np.abs(power) / change.shape[2])
        faults = np.zeros(swing.shape, dtype=np.int8)
        if swing.min() >= FLAT_BELOW and swing.max() <= CLIPPING_ABOVE:
            return Verdict(faults, noise)

        weights = self._meter.weights(spans)
        mains = np.linalg.norm(weights, axis=2)
        heavy = (mains > HEAVY) & (mains > noise)
        without_mains = swing
        if heavy.any():
            left = cleaned - self._meter.weights(cleaned) @ self._meter.waves
            without_mains = np.where(heavy, np.ptp(left, axis=2), swing)
        at_rail = ((spans == high[..., np.newaxis]) | (spans == low[..., np.newaxis])).sum(axis=2)
        faults[noise > NOISY_ABOVE] = Fault.NOISY
        faults[without_mains > WILD_ABOVE] = Fault.WILD
        stands_out = mains > np.maximum(MAINS_ON_ONE, STANDS_OUT * loudest_of_the_rest(mains))
        clips = at_rail > MAINS_CLIPPED_SHARE * spans.shape[2]
        faults[(swing > CLIPPING_ABOVE) & (at_rail > CLIPPED_SHARE * spans.shape[2])] = Fault.RAILED
        faults[heavy & (stands_out | clips | (without_mains < FLAT_BELOW))] = Fault.MAINS
        flat = swing < FLAT_BELOW
        faults[flat] = np.where(np.abs(high[flat]) > RAIL_LEVEL, Fault.RAILED, Fault.FLAT)

        # Signal that keeps changing, on every channel, at a size no scalp gives: a wrong unit.
        usual = middle(swing)
        lively = at_rail < CLIPPED_SHARE * spans.shape[2]
        tiny = 2 * np.count_nonzero(lively & flat, axis=1) >= spans.shape[1]
        faults[tiny] = np.where(usual[tiny] < 2e-3, Fault.VOLTS, Fault.MILLIVOLTS)[:, np.newaxis]
        faults[middle(without_mains * lively) > IMPOSSIBLE_ABOVE] = Fault.TOO_LARGE
        return Verdict(faults, noise)

    def is_slow(self, span: Array) -> bool:
        """Whether most channels of one span change as slowly as in a blink."""
        power = np.abs(np.fft.rfft(span[:, self._lag :] - span[:, : -self._lag])) ** 2
        slow = power[:, : self._slow_bins].sum(axis=1) > power[:, self._slow_bins :].sum(axis=1)
        return bool(2 * np.count_nonzero(slow) >= len(span))


def middle(values: Array) -> Array:
    """The lower median of each row, at a tenth of the cost of `np.median`."""
    return np.sort(values, axis=1)[:, (values.shape[1] - 1) // 2]

"""Telling blinks and eye movements from brain signal. In doubt, a component is brain."""

import re
from collections.abc import Sequence

import numpy as np

from bci_server.core.channels import canonical, electrodes_of, is_eog
from bci_server.core.errors import BciError
from bci_server.core.signal import Array, SignalInfo
from bci_server.methods.ica.components import Components, end_to_end, strongest_correlation

_NEAR_EYES = re.compile(r"(N|Fp|AF)(z|\d+)|F(7|8|9|10)")
_LEFT_RIGHT_PAIRS = (("F7", "F8"), ("AF7", "AF8"), ("F9", "F10"))

MIN_CORRELATION = 0.4
MIN_FRONT_TO_BACK = 2.0
MIN_EXCESS_KURTOSIS = 1.0
MIN_SLOW_SHARE = 0.7
SLOW_BELOW_HZ = 7.5
_LACKS = (
    "does not follow the frontal channels",
    "is not mainly frontal",
    "has no bursts",
    "is too fast",
)


def eog_rows(channels: Sequence[str]) -> list[int]:
    return [row for row, name in enumerate(channels) if is_eog(name)]


def frontal_rows(channels: Sequence[str]) -> list[int]:
    """Channels with an electrode next to the eyes."""
    return [
        row
        for row, name in enumerate(channels)
        if any(_NEAR_EYES.fullmatch(site) for site in electrodes_of(name))
    ]


def eye_correlation(components: Components, channels: Sequence[str]) -> Array:
    """Each component's strongest correlation with an EOG channel or else a frontal one."""
    rows = eog_rows(channels) or frontal_rows(channels)
    if not rows:
        raise BciError(
            "Removing components by correlation needs an EOG or frontal channel; "
            'add one, or set remove = "none".'
        )
    return strongest_correlation(components.sources, components.windows[:, rows])


def judge_eyes(components: Components, signal: SignalInfo) -> tuple[Array, list[str]]:
    """True for components that show every one of four signs of the eyes, and each one's reason."""
    near = eog_rows(signal.channels) + frontal_rows(signal.channels)
    live = np.ptp(components.windows, axis=(0, 2)) > 0
    far = [row for row in _far_rows(signal.channels) if live[row]]
    if not near or not far:
        reason = "Eyes cannot be told without electrodes both near them and far from them."
        return np.zeros(len(components), dtype=bool), [reason] * len(components)
    sources, sizes = components.sources, np.abs(components.patterns)
    references = _references(components.windows, signal.channels, near)
    follows_eyes = strongest_correlation(sources, references) >= MIN_CORRELATION
    in_front = sizes[:, near].max(axis=1) >= MIN_FRONT_TO_BACK * sizes[:, far].max(axis=1)
    in_bursts = np.mean(end_to_end(sources) ** 4, axis=1) - 3 >= MIN_EXCESS_KURTOSIS
    slow = _slow_share(sources, signal.rate) >= MIN_SLOW_SHARE
    signs = np.column_stack([follows_eyes, in_front, in_bursts, slow])
    return np.asarray(signs.all(axis=1)), [_reason(own) for own in signs]


def _reason(signs: Array) -> str:
    if signs.all():
        return (
            "It looks like the eyes: it follows the channels near them, is largest there, comes "
            "in bursts and is slow."
        )
    *others, last = (lack for lack, shown in zip(_LACKS, signs, strict=True) if not shown)
    return f"It is unlike the eyes: it {', '.join(others)}{' and ' * bool(others)}{last}."


def _far_rows(channels: Sequence[str]) -> list[int]:
    """Channels from the central row back. Unknown names count, which only raises the bar."""
    return [
        row
        for row, name in enumerate(channels)
        if not is_eog(name) and not any(site[0] in "NAF" for site in electrodes_of(name))
    ]


def _references(windows: Array, channels: Sequence[str], near: list[int]) -> Array:
    """Channels near the eyes, and left minus right, where blinks cancel and saccades add up."""
    rows = {canonical(name): row for row, name in enumerate(channels)}
    differences = [
        windows[:, [rows[left]]] - windows[:, [rows[right]]]
        for left, right in _LEFT_RIGHT_PAIRS
        if left in rows and right in rows
    ]
    return np.concatenate([windows[:, near], *differences], axis=1)


def _slow_share(sources: Array, rate: float) -> Array:
    """The share of each source's power that lies below the mu rhythm."""
    n_samples = sources.shape[2]
    power = np.mean(np.abs(np.fft.fft(sources * np.hamming(n_samples))) ** 2, axis=0)
    slow = np.abs(np.fft.fftfreq(n_samples, 1 / rate)) < SLOW_BELOW_HZ
    return power[:, slow].sum(axis=1) / power.sum(axis=1)

"""Channel names: one spelling for each, and what kind of signal a name promises."""

import re
from functools import lru_cache

from bci_server.core.electrodes import electrode_name

OFF = " (off)"
"""Ends the name of a channel that is switched off. It keeps its row, and no model reads it."""

_PREFIX = re.compile(r"^eeg[\s:._-]+", re.IGNORECASE)
# Nihon Kohden writes POL before electrodes and before every other kind of input.
_INPUT = re.compile(r"^pol[\s:._-]+", re.IGNORECASE)
_REFERENCE = re.compile(
    r"[\s:/_-]+(ref\d?|le|re|ar|avg?|car|cs2|cms|gnd|g[12]|[am][12]|[am]1[+&]?[am]?2)$",
    re.IGNORECASE,
)
_REPEAT = re.compile(r"-\d$")
_EOG = re.compile(r"eog|^[lr]oc\b", re.IGNORECASE)
_NOT_EEG = re.compile(
    r"count|clock|time|index|sequence|pack(et|age)|trig|^trg|status|^sti(m|\b|\d)|marker|event"
    r"|batt|^acc|accel|gyro|^mag|interpolated|valid|quality|(^|_)cq|impedance|annotation"
    r"|e[ck]g|emg|resp|temp|s[ap]o2|pleth|pulse|gsr|ppg|photic|^vns|^pol\b|^dc\s?\d"
    r"|^(analog|digital|other)|^aux[\s_]?\d*$|^(x|y|z|nd|hr)$|^[-.\s]+\d*$",
    re.IGNORECASE,
)


@lru_cache(maxsize=4096)
def canonical(label: str) -> str:
    """'c3', 'C3..' and 'EEG C3-REF' are 'C3'; 'FP1-T3' is 'Fp1-T7'. Others are only trimmed."""
    bare = _REFERENCE.sub("", _INPUT.sub("", _PREFIX.sub("", label.strip())).rstrip(". "))
    parts = [electrode_name(part.strip(". ")) for part in re.split("[-:/]", _REPEAT.sub("", bare))]
    if len(parts) <= 2 and all(parts):
        return "-".join(map(str, parts))
    return label.strip()


def electrodes_of(label: str) -> tuple[str, ...]:
    """The scalp sites in a name: one if referential, two if bipolar, none if unknown."""
    parts = tuple(canonical(label).split("-"))
    return parts if all(electrode_name(part) for part in parts) else ()


def is_off(label: str) -> bool:
    return label.endswith(OFF)


def is_eog(label: str) -> bool:
    return bool(_EOG.search(label)) and not is_off(label)


def is_eeg(label: str) -> bool:
    """False for names that give a channel away as something else: a counter, a trigger, ECG."""
    if electrodes_of(label):
        return True
    return not (is_off(label) or is_eog(label) or _NOT_EEG.search(_PREFIX.sub("", label.strip())))


def placeholder_names(n_channels: int) -> tuple[str, ...]:
    """Names for channels that came with none."""
    return tuple(f"ch{number}" for number in range(1, n_channels + 1))

"""Channels that a file itself calls bad, or something other than EEG."""

from collections.abc import Container, Sequence

from bci_server.core.channels import is_eeg

_EEG_TYPES = {"eeg", "seeg", "ecog", "dbs", "csd"}
_UNSAID = {"", "n/a", "na", "unknown", "unspecified", "other", "exg", "signal", "data", "raw"}


def set_aside(
    labels: Sequence[str], types: Sequence[str], bad: Container[str] = ()
) -> dict[int, str]:
    """By row, why a channel whose name would pass for EEG is not to be trained on."""
    kinds = [kind.strip().lower() for kind in types]
    # A file in which nothing is called EEG has no types worth the name: MNE's default is misc.
    typed = not _EEG_TYPES.isdisjoint(kinds)
    reasons = {}
    for row, (label, kind) in enumerate(zip(labels, kinds, strict=True)):
        if label in bad:
            reasons[row] = "bad"
        elif kind not in _EEG_TYPES | _UNSAID and (typed or kind != "misc") and is_eeg(label):
            reasons[row] = kind.upper()
    return reasons if typed or len(reasons) < len(labels) else {}

"""What `inspect` prints of a recording."""

from collections import Counter
from typing import TYPE_CHECKING

from bci_server.cli.terminal import print_json, print_table

if TYPE_CHECKING:
    from bci_server.core.overrides import Overrides


def inspect_recording(file: str, as_json: bool, labels: str | None, overrides: "Overrides") -> None:
    from bci_server.recordings.labels import parse_labels
    from bci_server.recordings.summary import summarise
    from bci_server.sources.scenario import open_playable

    found = summarise(open_playable(file, overrides), parse_labels(labels) if labels else None)
    if as_json:
        print_json(found)
        return
    eeg, lost, aside = found["eeg_channels"], found["lost"], found["set_aside"]
    others = [name for name in found["channels"] if name not in eeg]
    reasons = [f"{name} ({aside[name]})" if name in aside else name for name in others]
    rows = [
        (f"{len(eeg)} EEG channels", ", ".join(eeg)),
        *[("not trained on", ", ".join(reasons))] * bool(others),
        ("rate", f"{found['rate']:g} Hz"),
        ("duration", f"{found['duration']:g} s"),
        ("lost samples", f"{lost:,} ({lost / found['rate']:.3g} s)" if lost else "none"),
        *((f"labels in {name}", _counts(own)) for name, own in found["label_sources"].items()),
        ("trials", _counts(found["classes"])),
        *(("note", note) for note in found["notes"]),
    ]
    print_table(("", ""), rows)


def _counts(counts: Counter[str]) -> str:
    shown = [f"{label} ({count})" for label, count in counts.most_common(30)]
    more = f", and {len(counts) - 30} more" if len(counts) > 30 else ""
    return ", ".join(shown) + more if counts else "none"

"""How much real EEG the gate takes for something else, or for a change at the cap.

python -m benchmarks.faults_clean EEGMMIDB [MORE...] [--sites C3 Cz C4]

The gate is set as for a model that moves, and may do without no electrode.
"""

import argparse
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from bci_server.core.channels import canonical, is_eeg
from bci_server.core.classes import SEIZURE
from bci_server.core.signal import SignalInfo
from bci_server.dsp.holes import Piece
from bci_server.gate.gate import Finding, SignalGate
from bci_server.gate.quality import Fault
from bci_server.recordings.labels import load_run
from bci_server.recordings.readers import find_recordings
from bci_server.recordings.recording import Run

# Seconds, as in the motor recipe.
WINDOW, HOP, SETTLE = 2.0, 0.125, 10.0


def findings(run: Run, sites: Sequence[str]) -> Iterator[Finding]:
    """For each full window, up to the first seizure."""
    info = run.recording.info
    names = [canonical(name) for name in info.channels]
    rows = [row for row, name in enumerate(names) if (name in sites if sites else is_eeg(name))]
    end = min((t.onset for t in run.trials if t.label == SEIZURE), default=run.recording.duration)
    samples = np.hstack([chunk.samples[rows] for chunk in run.recording.chunks()])
    samples = np.nan_to_num(samples[:, : round(end * info.rate)])
    used = SignalInfo(tuple(names[row] for row in rows), info.rate)
    gate, taken = SignalGate(used, WINDOW, HOP, round(9 * info.rate), lambda dead: False), 0
    ends = np.arange(WINDOW * info.rate, samples.shape[1], HOP * info.rate).round().astype(int)
    for batch in np.array_split(ends, len(ends) // 48 + 1) if len(ends) else ():
        gate.append(Piece(taken, samples[:, taken : batch[-1]]))
        taken = batch[-1]
        yield from gate.findings_at(batch.tolist())


def count(run: Run, sites: Sequence[str]) -> Counter[str]:
    counts: Counter[str] = Counter()
    settling = 0
    for finding in findings(run, sites):
        settling = round(SETTLE / HOP) if finding.changed else settling
        if any(fault < Fault.SILENT for fault in finding.faults.values()):
            continue  # An artifact, so not clean.
        counts.update(clean=1, refused=bool(finding.faults))
        if settling and not finding.faults:
            counts["settling"], settling = counts["settling"] + 1, settling - 1
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--sites", nargs="+", default=(), help="use only these electrodes")
    arguments = parser.parse_args()
    print("| Data | Minutes | Refused | Then settling |\n|---|---|---|---|")
    for folder in arguments.folders:
        runs = map(load_run, find_recordings([folder]))
        total = sum((count(run, arguments.sites) for run in runs), Counter[str]())
        refused, settling = (total[key] / total["clean"] for key in ("refused", "settling"))
        minutes = total["clean"] * HOP / 60
        print(f"| {folder.name} | {minutes:.0f} | {refused:.2%} | {settling:.2%} |", flush=True)


if __name__ == "__main__":
    main()

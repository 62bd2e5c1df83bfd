"""The share of time that the gate refuses on raw recordings, and for which faults.

python -m benchmarks.faults_headsets MODEL FOLDER [MORE...] [--each]
"""

import argparse
from collections import Counter
from pathlib import Path

from bci_server.decoding.decoder import Decoder
from bci_server.decoding.model import Model
from bci_server.decoding.model_file import load_model
from bci_server.decoding.windows import Hops
from bci_server.gate.quality import fault_name
from bci_server.recordings.readers import find_recordings, open_recording
from bci_server.recordings.recording import Recording


def count(model: Model, recording: Recording) -> Counter[str]:
    """Of full windows. One with several kinds of fault counts for each."""
    stream, counts = Decoder(model, recording.info).windows, Counter[str]()
    for hops in (item for chunk in recording.chunks() for item in stream.push(chunk)):
        if isinstance(hops, Hops) and hops.windows is not None:
            counts.update(changes=hops.changed)
            for faults in hops.faults:
                counts.update(windows=1, refused=bool(faults), spared=bool(hops.spared))
                counts.update({fault_name(fault) for fault in faults.values()})
    return counts


def row(name: str, counts: Counter[str]) -> str:
    shares = (
        f"{key} {number / counts['windows']:.3f}"
        for key, number in counts.most_common()
        if number and key not in ("windows", "changes")
    )
    return f"{name}: {counts['changes']} changes at the cap; " + "; ".join(shares)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--each", action="store_true", help="print a line for each recording")
    arguments = parser.parse_args()
    model, total = load_model(arguments.model), Counter[str]()
    for path in find_recordings(arguments.folders):
        total += (counts := count(model, open_recording(path)))
        if arguments.each:
            print(row(path.name, counts), flush=True)
    print(row("All", total))


if __name__ == "__main__":
    main()

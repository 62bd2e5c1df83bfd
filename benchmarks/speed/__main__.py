"""Every speed figure, with the peers measured in the same run.

Without the folders of real recordings, the signal is simulated. Both sets are on PhysioNet.
"""

import argparse
import os
import tempfile
from pathlib import Path

from benchmarks.speed import computing, latency, load, signals, ward

PARTS = {
    "latency": latency.against_peers,
    "ward": ward.many_beds,
    "chair": ward.chair_beside_beds,
    "subscribers": latency.with_a_crowd,
    "replay": computing.replay_speed,
    "kernel": computing.kernel_matrix,
    "recipes": computing.every_recipe,
    "serving": load.one_chair,
    "dense": load.dense_cap,
    "day": load.a_whole_day,
    "start": load.start_up,
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
parser.add_argument("--eegmmidb", type=Path, help="EEG Motor Movement/Imagery, for the chair")
parser.add_argument("--siena", type=Path, help="Siena Scalp EEG, for the beds")
arguments = parser.parse_args()
chosen = arguments.parts or list(PARTS)
for name in ("eegmmidb", "siena"):
    if given := getattr(arguments, name):
        if not given.is_dir():
            parser.error(f"{given} is not a folder; give --{name} the one with the recordings")
        signals.FOLDERS[name] = given.resolve()
if unknown := set(chosen) - set(PARTS):
    parser.error(f"there is no part {min(unknown)}; choose from {', '.join(PARTS)}")
os.environ["PYTHONPATH"] = str(Path(__file__).parents[2])
with tempfile.TemporaryDirectory() as folder:
    os.chdir(folder)
    print("| What | Measured |\n|---|---|")
    for part in chosen:
        for what, figure in PARTS[part]():
            print(f"| {what} | {figure} |", flush=True)

"""Every speed figure, with the peers measured in the same run. All signal is simulated.

python -m benchmarks.speed [PART...]
"""

import argparse
import os
import tempfile
from pathlib import Path

from benchmarks.speed import computing, latency, load, ward

PARTS = {
    "latency": latency.against_peers,
    "ward": ward.many_beds,
    "chair": ward.chair_beside_beds,
    "subscribers": latency.with_a_crowd,
    "replay": computing.replay_speed,
    "kernel": computing.kernel_matrix,
    "recipes": computing.every_recipe,
    "dense": load.dense_cap,
    "day": load.a_whole_day,
    "start": load.start_up,
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
chosen = parser.parse_args().parts or list(PARTS)
if unknown := set(chosen) - set(PARTS):
    parser.error(f"there is no part {min(unknown)}; choose from {', '.join(PARTS)}")
os.environ["PYTHONPATH"] = str(Path(__file__).parents[2])
with tempfile.TemporaryDirectory() as folder:
    os.chdir(folder)
    print("| What | Measured |\n|---|---|")
    for part in chosen:
        for what, figure in PARTS[part]():
            print(f"| {what} | {figure} |", flush=True)

"""Build the shipped seizure model.

python -m scripts.build_seizure_model ../shared/data

Unlike `bci-server train`, this also learns from altered copies of each recording, and it keeps
channels that only some recordings have.
"""

import argparse
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

from bci_server.decoding.model_file import save_model
from bci_server.training.detector import pretraining
from bci_server.training.seizure_scores import seizure_scores

CREDIT = (
    "Siena Scalp EEG (Detti 2020, PhysioNet; CC BY 4.0) and EEG Motor Movement/Imagery "
    "(Schalk et al. 2004, PhysioNet; ODC-By 1.0), with their publishers' labels, and copies of "
    "them with simulated faults, changes of state and discharges."
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", type=Path, help="the folder that holds siena and eegmmidb")
    parser.add_argument("-o", type=Path, default=Path(__file__).parents[1] / "models/seizure.bci")
    arguments = parser.parse_args()
    recipe, clips = pretraining.pretraining_recipe(), pretraining.load_clips(arguments.data)
    examples = pretraining.load_examples(recipe, clips)
    tallies = [pretraining.tally(*pair) for pair in pretraining.left_out(recipe, clips, examples)]
    account = {
        "software": f"bci-server {version('bci-server')}",
        "credit": CREDIT,
        "files": [clip.path.name for clip in clips],
        "people": sorted({clip.person for clip in clips}),
        "alarms": seizure_scores(tallies),
    }
    save_model(replace(pretraining.fit(recipe, examples), training=account), arguments.o)
    print(account["alarms"])


if __name__ == "__main__":
    main()

"""Build the shipped seizure model.

python -m scripts.build_seizure_model DATA

Unlike `bci-server train`, this also learns from altered copies of each recording, and it keeps
channels that only some recordings have.
"""

import argparse
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

from bci_server.decoding.model import Model
from bci_server.decoding.model_file import save_model
from bci_server.training.detector import figures, pretraining

CREDIT = (
    "Siena Scalp EEG (Detti 2020, PhysioNet; CC BY 4.0) and EEG Motor Movement/Imagery "
    "(Schalk et al. 2004, PhysioNet; ODC-By 1.0), with their publishers' labels; Muse recordings "
    "of NeuroTechX eeg-notebooks (BSD-3-Clause); OpenBCI recordings of "
    "D0NMEGA/ssvep-device-control and the OpenBCI GUI (MIT); and copies of them with simulated "
    "faults, changes of state, rhythmic artifacts and discharges."
)


def described(model: Model, clips: pretraining.Clips, scores: dict[str, figures.Scores]) -> Model:
    every = [clip for own in clips.values() for clip in own]
    account = {
        "software": f"bci-server {version('bci-server')}",
        "credit": CREDIT,
        "files": [clip.path.name for clip in every],
        "people": sorted({clip.person for clip in every}),
        "alarms": scores[pretraining.PATIENTS]["normal"],
        "alarms_by_kind": scores,
        "verdict": figures.sentences(scores),
    }
    return replace(model, training=account)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", type=Path, help="the folder of siena, eegmmidb and headsets")
    parser.add_argument("-o", type=Path, default=Path(__file__).parents[1] / "models/seizure.bci")
    arguments = parser.parse_args()
    recipe, clips = pretraining.pretraining_recipe(), pretraining.load_clips(arguments.data)
    examples = pretraining.load_examples(recipe, clips)
    scores = figures.scores_by_kind(pretraining.left_out(recipe, clips, examples))
    model = described(pretraining.fit(recipe, examples), clips, scores)
    save_model(model, arguments.o)
    print(*model.training["verdict"], sep="\n")


if __name__ == "__main__":
    main()

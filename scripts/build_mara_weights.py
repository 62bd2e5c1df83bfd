"""Fit the weights of MARA-style removal to components that ICLabel has labelled.

    pip install mne-icalabel onnxruntime
    python scripts/build_mara_weights.py EEGMMIDB

Uses run 4 of each person, seen through three montages. Agreement is measured with people left out.
"""

import argparse
import json
from pathlib import Path

import mne
import numpy as np
from mne_icalabel.iclabel import iclabel_label_components
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import balanced_accuracy_score, recall_score, roc_auc_score
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from bci_server.core.signal import Array, SignalInfo
from bci_server.dsp.filters import CausalFilter
from bci_server.methods.ica import mara
from bci_server.methods.ica.components import Components
from bci_server.methods.ica.infomax import Infomax
from bci_server.methods.ica.mara_features import FEATURES, mara_features

MONTAGES = {
    64: "all",
    19: "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2",
    14: "AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4",
}
RATE, BAND, WINDOW_SECONDS = 128, (1, 40), 2
BRAIN, OTHER = 0, 6
"""ICLabel's first and last classes. Those between are muscle, eye, heart, mains and channel."""
CREDIT = (
    "Model-labelled by ICLabel (Pion-Tonachini et al. 2019) through mne-icalabel, on the EEG Motor "
    "Movement/Imagery data set (Schalk et al. 2004, PhysioNet; ODC-By 1.0)."
)


def read_run(path: Path) -> mne.io.BaseRaw:
    raw = mne.io.read_raw_edf(path, preload=True)
    mne.datasets.eegbci.standardize(raw)
    return raw.set_annotations(None).set_montage("standard_1005").filter(1, None)


def decompose(raw: mne.io.BaseRaw) -> tuple[Components, SignalInfo]:
    """Components as the step finds them: from causally filtered windows."""
    signal = SignalInfo(tuple(raw.ch_names), RATE)
    samples = CausalFilter(RATE, BAND)(raw.copy().resample(RATE).get_data(units="uV"))
    length = WINDOW_SECONDS * RATE
    windows = np.lib.stride_tricks.sliding_window_view(samples, length, axis=1)[:, ::length]
    return Infomax().decompose(windows.transpose(1, 0, 2)), signal


def iclabel(raw: mne.io.BaseRaw, components: Components) -> Array:
    """ICLabel's class probabilities for our components, taken from the wide-band signal."""
    ica = mne.preprocessing.ICA(method="infomax", fit_params={"extended": True})
    ica.info, ica.ch_names, ica.current_fit = raw.info, raw.ch_names, "raw"
    ica.n_components_ = len(components)
    ica.pca_components_ = components.unmixing
    ica.pca_explained_variance_ = np.ones(len(components))
    ica.unmixing_matrix_ = np.eye(len(components))
    return iclabel_label_components(raw, ica, inplace=False, backend="onnx")


def labelled_components(paths: list[Path]) -> tuple[Array, ...]:
    """Features, whether an artifact, person and montage of each component not called "other"."""
    rows = []
    for person, path in enumerate(paths):
        run = read_run(path)
        for size, names in MONTAGES.items():
            raw = run.copy() if names == "all" else run.copy().pick(names.split())
            components, signal = decompose(raw.set_eeg_reference("average"))
            labels = iclabel(raw, components).argmax(axis=1)
            for features, label in zip(mara_features(components, signal), labels, strict=True):
                if label != OTHER:
                    rows.append((features, label != BRAIN, person, size))
        print(f"{path.name}: {len(rows)} components so far", flush=True)
    return tuple(np.array(column) for column in zip(*rows, strict=True))


def print_agreement(artifact: Array, probability: Array, montage: Array, cut: float) -> None:
    print(f"confidence = {cut}")
    print("channels  components  agreement (chance)  balanced (0.5)  artifacts found  brain kept")
    groups = {str(size): montage == size for size in MONTAGES} | {"all": montage > 0}
    for name, rows in groups.items():
        truth, marked = artifact[rows], probability[rows] > cut
        print(
            f"{name:>8}  {len(truth):10}  {np.mean(truth == marked):11.2f} "
            f"({max(truth.mean(), 1 - truth.mean()):.2f})  "
            f"{balanced_accuracy_score(truth, marked):14.2f}  {recall_score(truth, marked):15.2f}  "
            f"{recall_score(~truth, ~marked):10.2f}"
        )


def write_weights(model: Pipeline) -> None:
    scaler, classifier = model
    weights = classifier.coef_[0] / scaler.scale_
    content = {
        "version": 1,
        "credit": CREDIT,
        "weights": dict(zip(FEATURES, weights.round(4).tolist(), strict=True)),
        "bias": round(float(classifier.intercept_[0] - weights @ scaler.mean_), 4),
    }
    target = Path(mara.__file__).with_name(mara.WEIGHTS_FILE)
    target.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description="Fit the weights of MARA-style removal.")
    parser.add_argument("folder", type=Path, help="eegmmidb, one folder a person")
    paths = sorted(parser.parse_args().folder.rglob("S*R04.edf"))
    if len(paths) < 2:
        parser.error("the folder needs run 4 of two people or more")
    mne.set_log_level("error")
    features, artifact, person, montage = labelled_components(paths)
    model = make_pipeline(StandardScaler(), LogisticRegression())
    held_out = cross_val_predict(
        model, features, artifact, groups=person, cv=LeaveOneGroupOut(), method="predict_proba"
    )[:, 1]
    for cut in (0.5, Infomax().confidence):
        print_agreement(artifact, held_out, montage, cut)
    print(f"area under the ROC curve: {roc_auc_score(artifact, held_out):.2f} (chance 0.5)")
    write_weights(model.fit(features, artifact))


if __name__ == "__main__":
    main()

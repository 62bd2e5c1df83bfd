"""A fitted ICA as MNE's own object."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from bci_server.core.channels import canonical, electrodes_of, is_eog
from bci_server.core.errors import BciError, name_list
from bci_server.methods.ica.description import describe_components, first_ica
from bci_server.methods.registry import step_name
from bci_server.methods.step import Step

VOLTS_A_MICROVOLT = 1e-6


def mne_ica(steps: Sequence[Step], raw: Any = None) -> mne.preprocessing.ICA:
    """With `raw`, its channels have the spelling and the order of that Raw, Epochs or Info."""
    step = first_ica(steps)
    if step is None or not describe_components(step):
        raise BciError("The model has no ICA; train one with a recipe that has, such as motor.")
    own = step.input_signal.channels
    names = _names_in(raw, own) if raw is not None else {name: name for name in own}
    unmixing = step.unmixing_[:, [own.index(name) for name in names]]
    count = len(unmixing)

    # MNE has one name for every decomposition that it cannot make itself.
    method = name if (name := step_name(step)) in ("fastica", "infomax") else "imported_eeglab"
    ica = mne.preprocessing.ICA(count, method=method, verbose=False)
    ica.info = _info(names, step.input_signal.rate)
    ica.ch_names, ica.exclude = list(names.values()), list(step.removed_)
    ica.pre_whitener_ = np.full((len(own), 1), VOLTS_A_MICROVOLT)
    ica.pca_mean_ = np.zeros(len(own))
    # All of the axes, so that `apply` leaves signal outside the components alone, as we do.
    left, scales, ica.pca_components_ = np.linalg.svd(unmixing)
    ica.unmixing_matrix_ = left * scales
    ica.mixing_matrix_ = np.linalg.pinv(ica.unmixing_matrix_)
    ica.pca_explained_variance_ = np.pad(scales**-2.0, (0, len(own) - count))
    ica.n_components_, ica.n_iter_, ica.n_samples_ = count, step.iterations, step.samples
    ica.current_fit, ica.reject_ = "raw", None
    ica._update_ica_names()
    return ica


def _names_in(raw: Any, own: Sequence[str]) -> dict[str, str]:
    """MNE takes channels in the order of the signal, whatever the order in the ICA."""
    if not hasattr(raw, "ch_names"):
        raise BciError(f"A {type(raw).__name__} has no channels; give an MNE Raw or Epochs.")
    names: dict[str, str] = {}
    for label in raw.ch_names:
        if canonical(label) in own:
            names.setdefault(canonical(label), label)
    if lacking := [name for name in own if name not in names]:
        raise BciError(
            f"The signal lacks {name_list(lacking)}, which the ICA needs; add or rename them."
        )
    return names


def _info(names: dict[str, str], rate: float) -> mne.Info:
    kinds = ["eog" if is_eog(name) else "eeg" for name in names]
    info = mne.create_info(list(names.values()), rate, kinds)
    # MNE 1.13 renamed this montage.
    renamed = "colin27_1005" in mne.channels.get_builtin_montages()
    standard = mne.channels.make_standard_montage("colin27_1005" if renamed else "standard_1005")
    layout = standard.get_positions()
    places = {
        label: np.mean([layout["ch_pos"][site] for site in sites], axis=0)
        for name, label in names.items()
        if (sites := electrodes_of(name)) and set(sites) <= layout["ch_pos"].keys()
    }
    montage = mne.channels.make_dig_montage(**layout | {"ch_pos": places})
    return info.set_montage(montage, on_missing="ignore", verbose=False) if places else info

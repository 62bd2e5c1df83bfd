"""Steps that pass on some of the channels, unmixed."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal, Self

import numpy as np

from bci_server.core.channels import canonical
from bci_server.core.errors import BciError, name_list
from bci_server.core.signal import Array
from bci_server.methods.ica.fastica import FastIca
from bci_server.methods.ica.infomax import Infomax
from bci_server.methods.ica.jade import Jade
from bci_server.methods.ica.sobi import Sobi
from bci_server.methods.step import SpatialStep, parameter


@dataclass(eq=False)
class ElectrodeSelection(SpatialStep):
    def choose(self, rows: list[int]) -> Self:
        channels = self.input_signal.channels
        return self.mix(np.eye(len(channels))[rows], [channels[row] for row in rows])

    def head_maps(self) -> Mapping[str, Array]:
        return {"Chosen electrodes": self.matrix_.sum(axis=0)}


@dataclass(eq=False)
class ElectrodesByName(ElectrodeSelection):
    """Keep the named channels, in the order given."""

    channels: tuple[str, ...] = parameter(("C3", "Cz", "C4"), "the channels to keep")

    def fit(self, x: Array, y: Array | None = None) -> Self:
        present = self.input_signal.channels
        rows = {canonical(name).casefold(): row for row, name in enumerate(present)}
        wanted = {canonical(name).casefold(): name for name in self.channels}
        if not wanted:
            raise BciError("electrodes-by-name.channels is empty; name at least one channel.")
        if missing := [name for key, name in wanted.items() if key not in rows]:
            raise BciError(
                f"The signal has no channel {name_list(missing)}; "
                f"set electrodes-by-name.channels to some of {name_list(present)}."
            )
        return self.choose([rows[key] for key in wanted])


@dataclass(eq=False)
class RankedElectrodes(ElectrodeSelection):
    """Keeps the channels that score highest, in the order they came in."""

    keep: int = parameter(20, "how many channels to keep; all if there are fewer", ge=1)

    score_title: ClassVar[str]

    def score_channels(self, x: Array) -> Array:
        raise NotImplementedError

    def fit(self, x: Array, y: Array | None = None) -> Self:
        self.scores_ = self.score_channels(x)
        best = np.argsort(-self.scores_, kind="stable")[: self.keep]
        return self.choose(sorted(best.tolist()))

    def head_maps(self) -> Mapping[str, Array]:
        return {self.score_title: self.scores_, **super().head_maps()}


@dataclass(eq=False)
class ElectrodesByRms(RankedElectrodes):
    """Keep the channels with the largest root mean square."""

    score_title: ClassVar[str] = "RMS (µV)"

    def score_channels(self, x: Array) -> Array:
        return np.sqrt(np.einsum("wcs,wcs->c", x, x, dtype=float) / x[:, 0].size)


@dataclass(eq=False)
class ElectrodesByPca(RankedElectrodes):
    """Keep the channels with the largest weight in the first principal component."""

    score_title: ClassVar[str] = "Weight in the first principal component"

    def score_channels(self, x: Array) -> Array:
        mean = x.mean(axis=(0, 2), dtype=float)[:, np.newaxis]
        scatter = np.zeros((len(mean), len(mean)))
        for window in x:
            centred = window - mean
            scatter += centred @ centred.T
        return np.abs(np.linalg.eigh(scatter).eigenvectors[:, -1])


@dataclass(eq=False)
class ElectrodesByIca(RankedElectrodes):
    """Keep the channels with the largest weight in one independent component."""

    norm: Literal["largest", "smallest"] = parameter(
        "largest", "use the component whose unmixing row has this norm"
    )
    method: Literal["fastica", "infomax", "jade", "sobi"] = parameter("fastica", "which ICA")
    components: int = parameter(20, "the most components to separate", ge=1, le=64)

    score_title: ClassVar[str] = "Weight in the independent component"

    def score_channels(self, x: Array) -> Array:
        kind = {"fastica": FastIca, "infomax": Infomax, "jade": Jade, "sobi": Sobi}[self.method]
        unmixing = kind(components=self.components).decompose(x).unmixing
        if not len(unmixing):
            raise BciError("Every channel is flat, so none can be ranked; use another recording.")
        norms = np.linalg.norm(unmixing, axis=1)
        return np.abs(unmixing[norms.argmax() if self.norm == "largest" else norms.argmin()])

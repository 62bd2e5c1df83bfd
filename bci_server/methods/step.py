"""What every method is: a dataclass of parameters that fits on windows and keeps plain arrays.

Steps follow scikit-learn's estimator protocol without importing it, which would slow start-up.
`fit` may import any library; `transform` uses numpy and scipy alone. Fitted values end in `_` and
are all that a model file keeps, so each is an array, a JSON value, or a list or dict of those.
"""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Literal, NamedTuple, Self, TypeVar

import numpy as np

from bci_server.core.errors import BciError
from bci_server.core.signal import Array, SignalInfo

Shape = Literal["windows", "features", "probabilities"]
"""(n_windows, n_channels, n_samples), (n_windows, n_features) or (n_windows, n_classes)."""

T = TypeVar("T")


def parameter(default: T, help: str, **bounds: float) -> T:
    """A value that recipes can set. Its type and bounds (ge, gt, le, lt) are checked there."""
    return field(default=default, metadata={"help": help, "bounds": bounds})


class Remark(NamedTuple):
    """What a step has to say about one window, besides its result."""

    warning: str = ""
    """A sentence for the status, with the cause and the fix. It stops nothing."""
    blind: bool = False
    """A detector could miss a seizure now, for the reason in `warning`."""
    closed_for: float | None = None
    """Of a switch that is held closed, or is giving its press: seconds since it began to close."""


@dataclass(eq=False)
class Step:
    """The first line of a subclass's docstring describes it in `bci-server recipes`."""

    signal: SignalInfo | None = field(default=None, kw_only=True, repr=False)
    """The channels and rate of the windows that come in. Set before `fit`."""

    takes: ClassVar[Shape] = "windows"
    gives: ClassVar[Shape] = "features"
    learns: ClassVar[bool] = True
    """False if `fit` has nothing to do, which saves training from holding the step's input."""
    has_memory: ClassVar[bool] = False
    """True if the result depends on earlier windows; see `start` and `follow`."""
    any_montage: ClassVar[bool] = False
    """True if the fitted step also works on a subset of its channels; see `narrowed`."""

    def plan_fit(self, classes: frozenset[str], hop: float, previous: "Step | None") -> None:
        """Called before any step of a recipe is fitted. `hop` is in seconds."""

    def fit(self, x: Array, y: Array | None = None) -> Self:
        return self

    def transform(self, x: Array) -> Array:
        """One result a window, whatever else is in the batch."""
        raise NotImplementedError

    def fit_transform(self, x: Array, y: Array | None = None) -> Array:
        return self.fit(x, y).transform(x)

    def in_stream(self, hop: float, others: Sequence[str]) -> tuple[Self, list[str]]:
        """This fitted step for windows `hop` seconds apart, and which other electrodes it wants.

        `others` are those of the source that the model does not use. The wanted ones follow its
        own in every window, and the gate does not judge them.
        """
        return self, []

    def start(self) -> Any:
        """Fresh memory for one stream. The step itself never changes once fitted."""
        return None

    def follow(self, x: Array, memory: Any, clean: Array) -> Array:
        """Transform the next windows of a stream, learning only from those marked clean."""
        return self.transform(x)

    def remarks(self, memory: Any) -> Sequence[Remark]:
        """One for each window of the last `follow`, or none. One step of a model may give them."""
        return ()

    def catch_up(self, memory: Any) -> None:
        """Between windows, do what `follow` has put off. No result may depend on this call."""

    def split_mixing(self) -> "tuple[Array, Step] | None":
        """If the fitted step begins by mixing channels: that matrix, and the step that remains."""
        return None

    def narrowed(self, signal: SignalInfo) -> Self:
        """This fitted step for a subset of its channels, if it is one for `any_montage`."""
        step = copy.copy(self)
        step.signal = signal
        return step

    @property
    def input_signal(self) -> SignalInfo:
        if self.signal is None:
            raise BciError(
                f"{type(self).__name__} needs channel names and a rate; "
                "pass signal=SignalInfo(channels, rate)."
            )
        return self.signal

    def output_signal(self) -> SignalInfo | None:
        """The channels and rate that the next step sees, once this one is fitted."""
        return self.signal

    def head_maps(self) -> Mapping[str, Array]:
        """Pictures of what was fitted, by title: one value for each input channel."""
        return {}

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self)}

    def set_params(self, **values: Any) -> Self:
        if unknown := values.keys() - self.get_params().keys():
            raise ValueError(f"{type(self).__name__} has no parameter {min(unknown)}")
        vars(self).update(values)
        return self

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import ClassifierTags, Tags, TargetTags, TransformerTags

        classifies = self.gives == "probabilities"
        return Tags(
            estimator_type="classifier" if classifies else None,
            target_tags=TargetTags(required=classifies),
            transformer_tags=None if classifies else TransformerTags(),
            classifier_tags=ClassifierTags() if classifies else None,
            requires_fit=self.learns,
        )


@dataclass(eq=False)
class SpatialStep(Step):
    """Mixes channels by a fixed matrix. Live, consecutive ones are folded into one product."""

    gives: ClassVar[Shape] = "windows"

    def mix(self, matrix: Array, channels: list[str]) -> Self:
        """End `fit` with the matrix, (n_out, n_in), and the names of its output channels."""
        self.matrix_ = matrix
        self.channels_ = channels
        return self

    def transform(self, x: Array) -> Array:
        return self.matrix_ @ x

    def output_signal(self) -> SignalInfo:
        return SignalInfo(tuple(self.channels_), self.input_signal.rate)


@dataclass(eq=False)
class Classifier(Step):
    """The last step. `transform` gives probabilities in the order of `classes_`.

    A window that the classifier rejects gets the same probability for every class.
    """

    takes: ClassVar[Shape] = "features"
    gives: ClassVar[Shape] = "probabilities"

    def fit(self, x: Array, y: Array | None = None) -> Self:
        self.classes_, targets = np.unique(np.asarray(y), return_inverse=True)
        if len(self.classes_) < 2:
            raise BciError("A classifier needs two classes; add recordings with other labels.")
        self.learn(x, targets)
        return self

    def learn(self, x: Array, targets: Array) -> None:
        """Fit to targets that index `classes_`."""
        raise NotImplementedError

    def people_learned_from(self) -> list[str]:
        """Those in a pretrained part, by the names that their files give them."""
        return []

    def without_calibration(self, leave_out: Sequence[str] | None = None) -> Self | None:
        """Its pretrained part, if that can serve alone; with `leave_out`, made without those."""
        return None

    def predict_proba(self, x: Array) -> Array:
        return self.transform(x)

    def predict(self, x: Array) -> Array:
        return self.classes_[self.transform(x).argmax(axis=1)]

    def score(self, x: Array, y: Array) -> float:
        return float(np.mean(self.predict(x) == y))

"""A network that was trained elsewhere, kept whole inside the model file."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np

from bci_server.core.errors import BciError, missing_extra, name_list
from bci_server.core.files import require_file
from bci_server.core.limits import MAX_MODEL_BYTES
from bci_server.core.signal import Array
from bci_server.methods.classifiers.base import softmax
from bci_server.methods.step import Classifier, Shape, parameter

STANDARD_DOMAINS = frozenset({"", "ai.onnx", "ai.onnx.ml"})
"""Their operators only compute. Some of a runtime's own take the name of a file."""
INPUT_TYPES = {"tensor(float)": np.float32, "tensor(double)": np.float64}


@dataclass(eq=False)
class OnnxNetwork(Classifier):
    """A network in ONNX format that takes a window and gives a score for each class."""

    file: str = parameter("", "The .onnx file. It is read in training, and not needed after that")
    classes: tuple[str, ...] = parameter((), "The class of each of its outputs, in order")
    output: Literal["logits", "probabilities"] = parameter(
        "logits", "What it gives; log-probabilities count as logits"
    )
    scale: float = parameter(1.0, "Microvolts are multiplied by this: 1e-6 for volts", gt=0)

    takes: ClassVar[Shape] = "windows"

    def fit(self, x: Array, y: Array | None = None) -> Self:
        if not self.file or not 2 <= len(set(self.classes)) == len(self.classes):
            raise BciError(
                "The step 'onnx' needs a network and two classes or more, each named once; "
                'give it file = "NAME.onnx" and classes = ["left", "right", ...].'
            )
        if unknown := set(map(str, np.asarray(y))) - set(self.classes):
            raise BciError(
                f"The network has no output for {name_list(sorted(unknown))}; "
                "correct onnx.classes, or leave those trials out with trials.ignore."
            )
        require_file(path := Path(self.file))
        if path.stat().st_size > MAX_MODEL_BYTES:
            raise BciError(f"{path} is over {MAX_MODEL_BYTES >> 20} MiB; use a smaller network.")
        self.classes_ = np.array(self.classes)
        self.network_ = np.fromfile(path, np.uint8)
        self._session = _open(self.network_.tobytes())
        self.transform(x[:1])
        return self

    def transform(self, x: Array) -> Array:
        # One at a time: many networks have a fixed batch of one, and rounding depends on the batch.
        scores = np.reshape([self._scores(window) for window in x], (len(x), len(self.classes_)))
        if self.output == "logits":
            return softmax(scores)
        if (scores < 0).any() or not np.allclose(scores.sum(axis=1), 1, atol=0.01):
            raise BciError('The network gives no probabilities; set onnx.output = "logits".')
        return scores / scores.sum(axis=1, keepdims=True)

    def _scores(self, window: Array) -> Array:
        if "_session" not in vars(self):
            self._session = _open(self.network_.tobytes())
        port = self._session.get_inputs()[0]
        batch = (self.scale * window[np.newaxis]).astype(INPUT_TYPES[port.type])
        if len(port.shape) == 4:
            batch = np.expand_dims(batch, 3 if port.shape[3] == 1 else 1)
        try:
            scores = np.asarray(self._session.run(None, {port.name: batch})[0], dtype=float)
        except Exception as error:  # The runtime's errors share no other base.
            raise BciError(
                f"The network, whose input is shaped {port.shape}, fails on {len(window)} channels "
                f"of {window.shape[1]} samples; set signal.channels, signal.rate and "
                "window.length to what it was trained on."
            ) from error
        if scores.size != len(self.classes_):
            raise BciError(
                f"The network gives {scores.size} values for a window, where onnx.classes names "
                f"{len(self.classes_)}; name one class for each."
            )
        return scores.ravel()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_session"}


def _open(network: bytes) -> Any:
    try:
        import onnx
        import onnxruntime
    except ImportError as error:
        raise missing_extra("The step 'onnx'", "onnx", "onnx onnxruntime") from error

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    # Otherwise the runtime could read the bytes as its own format, which was not checked.
    options.add_session_config_entry("session.load_model_format", "ONNX")
    try:
        _require_self_contained(onnx.load_model_from_string(network))
        session = onnxruntime.InferenceSession(network, options, ["CPUExecutionProvider"])
    except BciError:
        raise
    except Exception as error:  # As above, and protobuf has its own.
        raise BciError(f"The ONNX network cannot be loaded ({error}); export it again.") from error
    ports = session.get_inputs()
    if len(ports) != 1 or ports[0].type not in INPUT_TYPES:
        raise BciError(
            "The ONNX network must have one input, of floats shaped (batch, channels, samples); "
            "export it so."
        )
    return session


def _require_self_contained(model: Any) -> None:
    domains = STANDARD_DOMAINS.union(
        function.domain for function in model.functions if not function.domain.startswith("com.")
    )
    for part in _parts(model):
        kind = part.DESCRIPTOR.name
        if kind == "TensorProto" and (part.external_data or part.data_location):
            raise BciError(
                "The ONNX network keeps weights in another file; export it as one file, as with "
                "torch.onnx.export(..., external_data=False)."
            )
        if kind == "NodeProto" and part.domain not in domains:
            raise BciError(
                f"The ONNX network uses {part.op_type} from {part.domain}, which is no standard "
                "operator; export it without."
            )


def _parts(message: Any) -> Iterator[Any]:
    """Every message within this one: tensors also stand in subgraphs, functions and attributes."""
    yield message
    for field, value in message.ListFields():
        if field.message_type:
            for item in [value] if hasattr(value, "ListFields") else value:
                yield from _parts(item)

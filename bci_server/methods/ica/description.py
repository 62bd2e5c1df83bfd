"""A fitted ICA's components as plain values, for `inspect`, its report and the page."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bci_server.core.errors import BciError
from bci_server.core.signal import Array
from bci_server.methods.ica.base import Ica
from bci_server.methods.step import Step

NO_DETAILS = (
    "This model was stored with its scalp maps alone; train it again to see spectra, time "
    "courses and shares of the variance."
)


def first_ica(steps: Sequence[Step]) -> Ica | None:
    return next((step for step in steps if isinstance(step, Ica)), None)


def describe_components(ica: Ica) -> list[dict[str, Any]]:
    """Strongest first. What an older model did not keep is None."""
    try:
        _check(ica)
        return [_component(ica, number) for number in range(len(ica.patterns_))]
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise BciError(
            "The model's ICA is damaged; restore the model from a copy, or train again."
        ) from error


def excerpt_of(ica: Ica) -> Array | None:
    """(n_windows, n_channels, n_samples): the few training windows that the model keeps."""
    return getattr(ica, "excerpt_", None)


def _check(ica: Ica) -> None:
    """Loading tries out only what predictions need."""
    count, channels = len(ica.patterns_), len(ica.input_signal.channels)
    arrays = [ica.patterns_, ica.unmixing_]
    fits = ica.patterns_.shape == ica.unmixing_.shape == (count, channels)
    if (excerpt := excerpt_of(ica)) is not None:
        arrays += [excerpt, ica.spectra_, ica.frequencies_, ica.variance_shares_]
        fits &= excerpt.ndim == 3 and excerpt.shape[1] == channels and excerpt.size > 0
        fits &= ica.spectra_.shape == (count, *ica.frequencies_.shape) and ica.spectra_.ndim == 2
    real = all(array.dtype.kind == "f" and np.isfinite(array).all() for array in arrays)
    if not (fits and real and all(type(n) is int and 0 <= n < count for n in ica.removed_)):
        raise ValueError("the arrays do not fit together")


def _component(ica: Ica, number: int) -> dict[str, Any]:
    removed, pattern = number in ica.removed_, ica.patterns_[number]
    described = {
        "number": number,
        "removed": removed,
        "reason": f'The rule remove = "{ica.remove}" {"chose" if removed else "left"} it.',
        "variance_share": None,
        "pattern": dict(zip(ica.input_signal.channels, pattern.round(4).tolist(), strict=True)),
        "spectrum": None,
        "time_course": None,
    }
    if (excerpt := excerpt_of(ica)) is None:
        return described
    # Sources have unit variance, so this scale gives microvolts where the pattern is largest.
    peak = np.abs(pattern).max()
    decibels = 10 * np.log10(np.maximum(peak**2 * ica.spectra_[number].astype(float), 1e-12))
    return described | {
        "reason": str(ica.reasons_[number]),
        "variance_share": float(ica.variance_shares_[number]),
        "spectrum": {"hertz": ica.frequencies_.round(3).tolist(), "db": decibels.round(2).tolist()},
        "time_course": (peak * ica.unmixing_[number] @ excerpt).round(2).tolist(),
    }

"""Common spatial patterns, alone or over delayed copies of each channel."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bci_server.core.errors import BciError
from bci_server.core.signal import Array
from bci_server.methods.features import embedding, riemann
from bci_server.methods.features.batches import (
    POWER_FLOOR,
    blocks,
    centred,
    evenly_spread,
    in_blocks,
    require_samples,
)
from bci_server.methods.step import Step, parameter

SEARCH_WINDOWS = 15
SEARCH_SAMPLES = 1024


def spatial_filters(own: Array, others: Array, pairs: int, shrinkage: float) -> Array:
    """Rows that give `own` the largest and the smallest share of the variance, alternately."""
    values, vectors = np.linalg.eigh(own + others)
    # Directions without signal, as after an average reference, must not become filters.
    span = vectors[:, -max(1, int(np.sum(values > 1e-12 * values[-1]))) :]
    own, others = riemann.shrink(span.T @ np.stack([own, others]) @ span, shrinkage)
    whitener = riemann.invsqrtm(own + others)
    filters = (span @ whitener @ np.linalg.eigh(whitener @ own @ whitener)[1]).T
    ranks = np.arange(len(filters))
    from_both_ends = np.column_stack([ranks[::-1], ranks]).ravel()
    return filters[from_both_ends[: min(2 * pairs, len(filters))]]


def _logarithms(variances: Array, normalise: bool) -> Array:
    variances = variances + POWER_FLOOR
    return np.log(variances / variances.sum(axis=1, keepdims=True) if normalise else variances)


@dataclass(eq=False)
class _LogVariance(Step):
    normalise: bool

    def transform(self, x: Array) -> Array:
        return _logarithms(x.var(axis=-1), self.normalise)


@dataclass(eq=False)
class Csp(Step):
    """Common spatial patterns: log-variances of the channel mixtures that best part the classes."""

    pairs: int = parameter(2, "Filters kept from each end, for each class and band", ge=1)
    shrinkage: float = parameter(0.001, "Share of the identity in class covariances", ge=0, le=1)
    normalise: bool = parameter(False, "Divide each variance by the sum of those of its band")

    def fit(self, x: Array, y: Array | None = None) -> Self:
        classes, targets = np.unique(np.asarray(y), return_inverse=True)
        if len(classes) < 2:
            raise BciError("Spatial patterns need two classes; add recordings with other labels.")
        require_samples(x, 4, "spatial patterns")
        examples = evenly_spread(x, SEARCH_WINDOWS).astype(float)
        found = np.array(
            [
                [self._embedding(channel[:, :SEARCH_SAMPLES]) for channel in band.swapaxes(0, 1)]
                for band in self._band_signals(examples)
            ]
        )
        self.delays_, self.copies_ = found[..., 0], found[..., 1]
        self._check_length(x)
        covariances = self._class_covariances(x, targets)
        self.filters_ = [
            np.concatenate(
                [
                    spatial_filters(own, others, self.pairs, self.shrinkage)
                    for own, others in _against_the_rest(means)
                ]
            )
            for means in covariances
        ]
        # Each filter's covariance with the undelayed channels. Older models lack these.
        self.patterns_ = [
            (self.filters_[band] @ means.mean(axis=0))[:, self._taps(band)[1] == 0]
            for band, means in enumerate(covariances)
        ]
        return self

    def head_maps(self) -> Mapping[str, Array]:
        return {
            f"CSP {number}{self._band_name(band)}": pattern
            for band, patterns in enumerate(getattr(self, "patterns_", ()))
            for number, pattern in enumerate(patterns)
        }

    def _band_name(self, band: int) -> str:
        return ""

    def transform(self, x: Array) -> Array:
        self._check_length(x)
        return in_blocks(self._log_variances, x, self._cost(x))

    def split_mixing(self) -> tuple[Array, Step] | None:
        # With delays or a filter bank, the filters do more than mix channels.
        return (self.filters_[0], _LogVariance(self.normalise)) if type(self) is Csp else None

    def _embedding(self, channel: Array) -> tuple[int, int]:
        """The delay and the number of copies, from some windows of one channel in one band."""
        return 1, 1

    def _band_signals(self, x: Array) -> list[Array]:
        return [x]

    def _stacks(self, x: Array) -> list[Array]:
        """For each band, (n_windows, n_taps, n) such that `stack @ stack.mT` is the covariance."""
        stacks = []
        for band, signal in enumerate(self._band_signals(x)):
            channels, lags = self._taps(band)
            length = x.shape[-1] - lags.max()
            shifts = sliding_window_view(signal, length, axis=-1)
            stack = np.ascontiguousarray(shifts[:, channels, lags.max() - lags])
            stacks.append(centred(stack) / np.sqrt(length))
        return stacks

    def _taps(self, band: int) -> tuple[Array, Array]:
        """The channel and the lag of each row of a band's stack."""
        copies = self.copies_[band]
        channels, copy = np.nonzero(np.arange(copies.max()) < copies[:, None])
        return channels, copy * self.delays_[band, channels]

    def _class_covariances(self, x: Array, targets: Array) -> list[Array]:
        """For each band, shaped (n_classes, n_taps, n_taps)."""
        counts = np.bincount(targets)
        sums = [np.zeros((len(counts), n, n)) for n in self.copies_.sum(axis=1)]
        done = 0
        for part in blocks(x, self._cost(x)):
            labels = targets[done : done + len(part)]
            done += len(part)
            for total, stack in zip(sums, self._stacks(part), strict=True):
                for label in np.unique(labels):
                    joined = np.concatenate(stack[labels == label], axis=1)
                    total[label] += joined @ joined.T
        return [total / counts[:, None, None] for total in sums]

    def _log_variances(self, x: Array) -> Array:
        variances = [
            ((np.ascontiguousarray(filters) @ stack) ** 2).sum(axis=-1)
            for filters, stack in zip(self.filters_, self._stacks(x), strict=True)
        ]
        return np.hstack([_logarithms(band, self.normalise) for band in variances])

    def _check_length(self, x: Array) -> None:
        longest = int((self.delays_ * (self.copies_ - 1)).max())
        require_samples(x, longest + 2, f"copies delayed by up to {longest} samples")

    def _cost(self, x: Array) -> int:
        # Larger blocks than usual, since each one adds to every band's whole covariance.
        return int(self.copies_.sum(axis=1).max()) * x.shape[-1] // 4


def _against_the_rest(means: Array) -> list[tuple[Array, Array]]:
    """Each class's covariance with the mean of the others. Two classes need one such pair."""
    if len(means) == 2:
        return [(means[0], means[1])]
    return [(own, (means.sum(axis=0) - own) / (len(means) - 1)) for own in means]


@dataclass(eq=False)
class Cssp(Csp):
    """Common spatio-spectral patterns: CSP over each channel and one delayed copy of it."""

    delay: int | None = parameter(None, "τ in samples; unset: found for each channel", ge=1)

    def _embedding(self, channel: Array) -> tuple[int, int]:
        return self.delay or int(np.median(embedding.first_minimum_delays(channel))), 2


@dataclass(eq=False)
class Csssp(Cssp):
    """CSP over several evenly delayed copies of each channel."""

    copies: int | None = parameter(
        None, "m, counting the channel itself; unset: found for each channel", ge=1, le=10
    )

    def _embedding(self, channel: Array) -> tuple[int, int]:
        delay, _ = super()._embedding(channel)
        if self.copies:
            return delay, self.copies
        require_samples(channel, 2 * delay + 2, f"finding the copies at a delay of {delay}")
        return delay, int(np.median(embedding.unfolding_dimensions(channel, delay)))

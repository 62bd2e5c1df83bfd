"""What every fold of a training would compute alike from a recording, computed once.

That is the conditioned signal with the gate's findings, or for a seizure detector the features of
its leading steps that learn nothing. Nothing fitted is kept, so nothing passes between folds.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bci_server.core.signal import Array
from bci_server.decoding.chain import StepChain
from bci_server.decoding.interpolation import ChannelInterpolator
from bci_server.decoding.montage import Montage
from bci_server.decoding.recipe import Recipe
from bci_server.decoding.windows import Gap, Hops, WindowStream
from bci_server.methods.step import Remark, Step
from bci_server.recordings.recording import Recording

CHUNK_SECONDS = 32.0
MOST_BYTES = 300_000_000
MOST_SIGNAL_BYTES = 30_000_000
"""In all, and of one recording's signal. What would not fit is computed again when wanted."""


class Cached(NamedTuple):
    hops: Hops | Gap
    remarks: Sequence[Remark] = ()


def fixed_steps(steps: Sequence[Step]) -> list[Step]:
    """The leading steps that learn nothing, if they turn windows into features."""
    fixed = list(takewhile(lambda step: not step.learns, steps))
    return fixed if fixed and all(step.gives == "features" for step in fixed) else []


def hops_of(recording: Recording, stream: WindowStream) -> Iterator[Hops | Gap]:
    return (item for chunk in recording.chunks(CHUNK_SECONDS) for item in stream.push(chunk))


class FeatureCache:
    """The portions of one training share one. A lookup gives None for what it cannot keep."""

    def __init__(self, room: int | None = None) -> None:
        self._room = MOST_BYTES if room is None else room
        self._entries: dict[tuple[int, str], tuple[Recording, list[Cached] | None, int]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process starts with an empty one."""
        return FeatureCache, ()

    def keep_only(self, recordings: Collection[Recording]) -> None:
        wanted = set(map(id, recordings))
        for key in [key for key in self._entries if key[0] not in wanted]:
            self._room += self._entries.pop(key)[2]

    def features(
        self, recording: Recording, recipe: Recipe, rate: float, montage: Montage, fixed: list[Step]
    ) -> list[Cached] | None:
        """A detector's hops, with the result of its fixed steps in the place of the windows."""

        def compute() -> Iterator[Cached]:
            stream = WindowStream(recipe, rate, recording.info, montage, serving=True)
            chain = StepChain(fixed)
            for item in hops_of(recording, stream):
                if isinstance(item, Hops) and item.windows is not None:
                    item = replace(item, windows=chain(item.windows, item.eeg))
                yield Cached(item, chain.take_remarks())

        how = repr((recipe.signal, recipe.window, rate, montage.channels, fixed))
        return self._entry(recording, how, compute())

    def windows(
        self,
        recording: Recording,
        recipe: Recipe,
        rate: float,
        montage: Montage,
        serving: bool = False,
        moves: bool = False,
    ) -> Iterator[Hops | Gap] | None:
        """What a `WindowStream` gives.

        Conditioning treats every electrode alike and is linear, so each fold's own mixture of
        the electrodes can follow it.
        """
        count, (length, hop) = len(montage.rows), recipe.window.in_samples(rate)
        stride = min(length, hop)
        if 8 * count * rate * recording.duration > MOST_SIGNAL_BYTES:
            return None

        def compute() -> Iterator[Cached]:
            unmixed = replace(montage, matrix=np.eye(count))
            undecided = _NoModel((), unmixed.matrix, (), False) if moves else None
            stream = WindowStream(recipe, rate, recording.info, unmixed, 0.0, undecided, serving)
            for item in hops_of(recording, stream):
                if isinstance(item, Hops) and item.windows is not None:
                    signal = np.hstack([item.windows[0], *item.windows[1:, :, -stride:]])
                    item = replace(item, windows=signal)
                yield Cached(item)

        def mixed(item: Hops | Gap) -> Hops | Gap:
            if isinstance(item, Gap) or item.windows is None:
                return item
            windows = sliding_window_view(montage.matrix @ item.windows, length, axis=1)
            return replace(item, windows=windows[:, ::stride].swapaxes(0, 1))

        how = repr((recipe.signal, recipe.window, rate, montage.rows, montage.unjudged))
        entry = self._entry(recording, f"{how} {serving} {moves}", compute())
        return None if entry is None else (mixed(cached.hops) for cached in entry)

    def _entry(self, recording: Recording, how: str, new: Iterable[Cached]) -> list[Cached] | None:
        # An entry holds its recording, so that no other can take that one's identity.
        if (key := (id(recording), how)) not in self._entries and self._room:
            self._entries[key] = recording, *self._within_room(new)
            self._room -= self._entries[key][2]
        return self._entries[key][1] if key in self._entries else None

    def _within_room(self, new: Iterable[Cached]) -> tuple[list[Cached] | None, int]:
        items, size = [], 0
        try:
            for item in new:
                items.append(item)
                if isinstance(item.hops, Hops) and item.hops.windows is not None:
                    size += item.hops.windows.nbytes
                if size > self._room:
                    return None, 0
        except _DependsOnModelError:
            return None, 0
        return items, size


class _DependsOnModelError(Exception):
    """An electrode is dead, and each model decides for itself whether it can do without."""


class _NoModel(ChannelInterpolator):
    def allows(self, dead: Array) -> bool:
        raise _DependsOnModelError

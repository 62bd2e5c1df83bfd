"""Which streams are out there, and which of them the user means."""

import math
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from bci_server.core.errors import BciError, name_list
from bci_server.recordings.formats.triggers import is_trigger
from bci_server.sources.lsl.library import pylsl, text_from

SEARCH_SECONDS = 1.2
"""One round of broadcast and one of known peers, after which every stream has answered."""
FORGET_AFTER = 3.0
LISTING_KEEPS = 0.15
"""Seconds for which one look at the directory serves everyone who asks."""
OWN_SOURCE_PREFIX = "bci-server-events"
"""Starts the source id of the streams on which we publish, so that we do not read them back."""


class _Stream(pylsl.StreamInfo):
    """One sender whose names are not UTF-8 must not break the search for every other."""

    def name(self) -> str:
        return text_from(super().name)

    def type(self) -> str:
        return text_from(super().type)

    def source_id(self) -> str:
        return text_from(super().source_id)

    def hostname(self) -> str:
        return text_from(super().hostname)


@dataclass(frozen=True)
class Listing:
    streams: list[pylsl.StreamInfo]
    named: dict[str, list[pylsl.StreamInfo]]
    """By every name that they answer to."""
    markers: list[pylsl.StreamInfo]


class Directory:
    """Keeps searching in the background, so that looking up never holds up a stream."""

    def __init__(self) -> None:
        self._resolver = pylsl.ContinuousResolver(forget_after=FORGET_AFTER)
        self._complete_at = time.monotonic() + SEARCH_SECONDS
        self._known: dict[str, tuple[set[str], bool]] = {}
        self._listing, self._listed_at = Listing([], {}, []), -math.inf

    def listing(self) -> Listing:
        if time.monotonic() - self._listed_at > LISTING_KEEPS:
            listing, known = Listing(self.streams(), {}, []), {}
            for stream in listing.streams:
                uid = stream.uid()
                known[uid] = self._known.get(uid) or (names_of(stream), is_markers(stream))
                names, has_markers = known[uid]
                for name in names:
                    listing.named.setdefault(name, []).append(stream)
                if has_markers:
                    listing.markers.append(stream)
            self._listing, self._known, self._listed_at = listing, known, time.monotonic()
        return self._listing

    def streams(self) -> list[pylsl.StreamInfo]:
        time.sleep(max(0, self._complete_at - time.monotonic()))
        streams = self._resolver.results()
        for stream in streams:
            stream.__class__ = _Stream
        return streams


_one_directory = cache(Directory)
_looking = threading.Lock()


def listing() -> Listing:
    with _looking:
        return _one_directory().listing()


def visible_streams() -> list[pylsl.StreamInfo]:
    return list(listing().streams)


def is_markers(stream: pylsl.StreamInfo) -> bool:
    kind = stream.type().lower()
    return (
        stream.nominal_srate() == 0
        or stream.channel_format() == pylsl.cf_string
        or (is_trigger(kind) and "eeg" not in kind)
        or kind == "annotations"
    )


def handle(stream: pylsl.StreamInfo) -> str:
    """The longest way to name a stream: NAME@SOURCE_ID@HOST."""
    return f"{stream.name()}@{stream.source_id()}@{stream.hostname()}"


def names_of(stream: pylsl.StreamInfo) -> set[str]:
    with_id, with_host = (f"{stream.name()}@{x}" for x in (stream.source_id(), stream.hostname()))
    return {stream.name(), stream.source_id(), with_id, with_host, handle(stream)}


def is_named(stream: pylsl.StreamInfo, name: str) -> bool:
    return name in names_of(stream)


def choose_signal(streams: Sequence[pylsl.StreamInfo], name: str) -> pylsl.StreamInfo:
    named = [stream for stream in streams if is_named(stream, name)]
    regular = [stream for stream in named if not is_markers(stream)]
    candidates = [stream for stream in regular if stream.type().lower() == "eeg"] or regular
    if len(candidates) == 1:
        return candidates[0]
    if candidates:
        raise BciError(
            f"{len(candidates)} streams answer to '{name}'; stop all but one, or pass one of "
            f"{name_list(sorted(map(handle, candidates)))}."
        )
    if named:
        raise BciError(f"'{name}' carries markers, not regular signal; name the EEG stream.")
    raise BciError(
        f"No LSL stream '{name}' is visible yet; start the amplifier, or see the names with "
        "`bci-server streams`."
    )


def shortest_name(streams: Sequence[pylsl.StreamInfo], name: str) -> str:
    """The plain name unless it is shared, since some programs take a new id at every start."""
    stream = choose_signal(streams, name)
    is_shared = sum(is_named(other, stream.name()) for other in streams) > 1
    return handle(stream) if is_shared else str(stream.name())

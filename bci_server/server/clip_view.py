"""A page of a clip as it is read on a ward: a bipolar montage, filtered, with the probability."""

import json
import math
from itertools import pairwise

import numpy as np

from bci_server.alarms.clip_export import seizure_span, started_at
from bci_server.alarms.clip_file import Clip
from bci_server.alarms.log import Row
from bci_server.core.channels import electrodes_of, is_eeg
from bci_server.core.errors import BciError
from bci_server.core.signal import Array
from bci_server.decoding.montage import Montage, choose_channels, match_channels
from bci_server.dsp.filters import CausalFilter
from bci_server.dsp.holes import LARGEST_VALUE

CHAINS = (
    "Fp1 F7 T7 P7 O1",
    "Fp2 F8 T8 P8 O2",
    "Fp1 F3 C3 P3 O1",
    "Fp2 F4 C4 P4 O2",
    "Fz Cz Pz",
)
"""The longitudinal montage, or double banana."""
BAND = (1.0, 40.0)
POINTS_A_SECOND = 200
MOST_SECONDS, MOST_TRACES = 60, 32
RUN_IN = 3.0
"""Seconds before the page, in which the filter settles."""


def bipolar_montage(labels: tuple[str, ...]) -> Montage:
    """Neighbours are paired where the usual pairs are few. Unknown channels stay as they are."""
    chains = [chain.split() for chain in CHAINS]
    usual = [f"{a}-{b}" for sites in chains for a, b in pairwise(sites)]
    n_sites = len({site for label in labels for site in electrodes_of(label)})
    try:
        pairs = choose_channels(usual, labels, max(1, min(n_sites - 2, 12)), 2)
        return match_channels(pairs[:MOST_TRACES], labels, None)
    except BciError:
        rows = ([n for n, label in enumerate(labels) if is_eeg(label)] or [0])[:MOST_TRACES]
        return Montage(tuple(labels[row] for row in rows), rows, np.eye(len(rows)))


def clip_view(clip: Clip, alarm: Row, start: float | None, seconds: float) -> str:
    """JSON. Without a start, the page that has the onset in its first third."""
    start = math.floor(clip.course.onset - seconds / 4) if start is None else start
    start = max(0.0, min(start, math.ceil(clip.duration - seconds)))
    rate, montage = clip.info.rate, bipolar_montage(clip.info.channels)
    stride = max(1, int(rate // POINTS_A_SECOND))
    band = BAND[0], min(BAND[1], 0.45 * rate)
    first = max(0.0, start - RUN_IN)
    pieces = [chunk.lost_as_nan()[montage.rows] for chunk in clip.chunks(first, start + seconds)]
    samples = np.hstack([np.empty((len(montage.rows), 0)), *pieces])
    lost = ~(np.abs(samples) < LARGEST_VALUE)
    traces = CausalFilter(rate, band, 50.0)(montage.matrix @ _bridged(samples, lost))
    shown = slice(round((start - first) * rate), None, stride)
    points = traces[:, shown].round().astype(int).astype(object)
    points[(montage.matrix != 0) @ lost[:, shown]] = None
    view = {
        "start": start,
        "seconds": seconds,
        "duration": clip.duration,
        "started_at": started_at(clip, alarm).isoformat(),
        "course": vars(clip.course),
        "seizure": seizure_span(clip, alarm["seizure_start"], alarm["seizure_end"]),
        "threshold": clip.threshold,
        "levels": sorted(clip.levels.items()),
        "band": band,
        "channels": montage.channels,
        "points_a_second": rate / stride,
        "traces": points.tolist(),
    }
    return json.dumps(view, separators=(",", ":"))


def _bridged(samples: Array, lost: Array) -> Array:
    """Straight lines across what is lost, so that the filter does not ring there."""
    for row, holes in zip(samples, lost, strict=True):
        known = np.flatnonzero(~holes)
        row[holes] = np.interp(np.flatnonzero(holes), known, row[known]) if len(known) else 0.0
    return samples

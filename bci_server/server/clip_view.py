"""A page of a clip as it is read on a ward: a bipolar montage, filtered, with the probability."""

import json
import math

import numpy as np

from bci_server.alarms.clip_export import seizure_span, started_at
from bci_server.alarms.clip_file import Clip
from bci_server.alarms.log import Row
from bci_server.decoding.bipolar import bipolar_montage, bridged
from bci_server.dsp.filters import CausalFilter
from bci_server.dsp.holes import LARGEST_VALUE

BAND = (1.0, 40.0)
POINTS_A_SECOND = 200
MOST_SECONDS = 60
RUN_IN = 3.0
"""Seconds before the page, in which the filter settles."""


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
    traces = CausalFilter(rate, band, 50.0)(montage.matrix @ bridged(samples, lost))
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

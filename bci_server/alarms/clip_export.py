"""A clip as a BDF+ file, labelled so that `train` and `evaluate` take it as it is."""

import re
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from bci_server.alarms.clip_file import Clip
from bci_server.alarms.log import Row
from bci_server.core.classes import BACKGROUND, NOT_REVIEWED, SEIZURE
from bci_server.core.errors import BciError
from bci_server.core.signal import Annotation, Array


def clip_stem(alarm: Row) -> str:
    """With the time, since ids begin again in a new log."""
    return f"{alarm['id']}_{datetime.fromisoformat(alarm['logged_at']):%Y%m%dT%H%M%SZ}"


def export_name(alarm: Row) -> str:
    """Named as in BIDS, which is how a split by person knows whose it is."""
    who = (alarm["person"] or alarm["station"]).encode("punycode").decode()
    return f"sub-{re.sub(r'[^A-Za-z0-9]', '', who)[:64] or 'x'}_{clip_stem(alarm)}.bdf"


def seizure_span(clip: Clip, start: float | None, end: float | None) -> tuple[float, float]:
    """The reviewer's bounds; else from the onset until the model last saw the seizure."""
    course = clip.course
    return (
        course.onset if start is None else start,
        max(course.last_seen, course.raised) if end is None else end,
    )


def started_at(clip: Clip, alarm: Row) -> datetime:
    return datetime.fromisoformat(alarm["onset_at"]) - timedelta(seconds=clip.course.onset)


def annotations_of(clip: Clip, alarm: Row) -> list[Annotation]:
    course = clip.course
    length = min(course.cleared or clip.duration, clip.duration) - course.onset
    if alarm["verdict"] == SEIZURE:
        start, end = seizure_span(clip, alarm["seizure_start"], alarm["seizure_end"])
        verdict = Annotation(start, min(end, clip.duration) - start, SEIZURE)
    elif alarm["verdict"]:
        verdict = Annotation(0.0, clip.duration, BACKGROUND)
    else:
        verdict = Annotation(course.onset, length, NOT_REVIEWED)
    raised = Annotation(min(course.raised, clip.duration), 0.0, "alarm raised")
    return [Annotation(course.onset, length, "alarm"), raised, verdict]


def _extremes(clip: Clip) -> Array:
    """Each channel's lowest and highest value in the whole clip, since it may drift far."""
    low = high = np.full(len(clip.info.channels), np.nan)
    for chunk in clip.chunks():
        samples = np.where(np.isfinite(chunk.samples), chunk.samples, np.nan)
        low = np.fmin(low, np.fmin.reduce(samples, axis=1))
        high = np.fmax(high, np.fmax.reduce(samples, axis=1))
    return np.column_stack([low, high])


def export(clip: Clip, alarm: Row) -> bytes:
    from bci_server.recordings.recorder import Recorder

    started = started_at(clip, alarm).astimezone().replace(tzinfo=None)
    try:
        with tempfile.TemporaryDirectory(prefix="bci-clip-") as folder:
            recorder = Recorder(Path(folder), "clip", clip.info, started, _extremes(clip))
            try:
                for chunk in clip.chunks():
                    recorder.write(chunk)
                for annotation in annotations_of(clip, alarm):
                    recorder.annotate(annotation)
            finally:
                recorder.close()
            return recorder.path.read_bytes()
    except OSError as error:
        raise BciError(
            f"The clip cannot be made into a BDF+ file ({error.strerror}); check the disk."
        ) from error

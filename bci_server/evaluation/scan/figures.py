"""The report's pictures, as PNG: the probability over a recording, and an excerpt of its EEG."""

import io
import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy import signal

from bci_server.core.signal import Array
from bci_server.decoding.bipolar import bridged
from bci_server.evaluation.scan.detection import Scan
from bci_server.evaluation.scan.review import Review
from bci_server.evaluation.scan.traces import Traces
from bci_server.evaluation.scan.wording import STATES, time_at
from bci_server.recordings.label_files.marks import Span

WIDTH, DOTS_AN_INCH = 11.0, 140
EXCERPT, BEFORE_ONSET, RUN_IN = 20, 5, 3
"""Seconds. In the run-in on either side, the filter settles."""
BAND = (1.0, 40.0)
MOST_NUMBERED = 40
INK, QUIET, LINE, ACCENT, UNJUDGED = "#18262a", "#586a6f", "#dbe1e2", "#0f6f74", "#f3d48b"
_SYMBOLS = {
    "unreviewed": {"marker": "v", "color": "#b9231f", "markerfacecolor": "white"},
    "confirmed": {"marker": "v", "color": "#b9231f"},
    "added": {"marker": "D", "color": "#b9231f"},
    "rejected": {"marker": "x", "color": QUIET},
}
_TICK_STEPS = (1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1200, 1800, 3600, 7200, 21600, 43200)
_SCALES = (10, 20, 30, 50, 70, 100, 150, 200, 300, 500, 700, 1000, 2000, 5000)


def probability_figure(review: Review) -> bytes:
    scan, entries = review.scan, review.entries()
    figure, axes = _paper(2.5, left=0.05, bottom=0.6, top=0.4)
    highest, step = scan.highest(1400)
    axes.stairs(highest, np.arange(len(highest) + 1) * step, fill=True, color=ACCENT, alpha=0.8)
    threshold = scan.threshold(review.sensitivity)
    legend: list[Line2D | Patch] = [
        axes.axhline(threshold, color=QUIET, linestyle="--", linewidth=0.8, label="Threshold")
    ]
    if scan.unjudged:
        spans = [(stretch.onset, stretch.end - stretch.onset) for stretch in scan.unjudged]
        axes.broken_barh(spans, (0, 1), color=UNJUDGED, linewidth=0.8, zorder=0)
        legend.append(Patch(color=UNJUDGED, label="Not judged"))
    if scan.labelled:
        spans = [(onset, end - onset) for onset, end in scan.labelled]
        axes.broken_barh(spans, (-0.06, 0.04), color=INK, linewidth=1)
        legend.append(Patch(color=INK, label="Labelled as a seizure"))
    for state, symbol in _SYMBOLS.items():
        if onsets := [entry.span[0] for entry in entries if entry.state == state]:
            style = {"linestyle": "", "clip_on": False, "label": STATES[state], **symbol}
            legend += axes.plot(onsets, [1.07] * len(onsets), **style)  # type: ignore[arg-type]
    numbered = -math.inf
    for number, entry in enumerate(entries, 1):
        if entry.span[0] - numbered > scan.duration / MOST_NUMBERED / 2:
            numbered = entry.span[0]
            axes.text(numbered, 1.14, str(number), ha="center", size=9, color=INK)
    axes.set_ylim(-0.07, 1.02)
    axes.set_yticks([0, 0.5, 1], ["0%", "50%", "100%"])
    _time_axis(axes, scan, (0, scan.duration), 9)
    figure.legend(handles=legend, loc="lower center", ncols=7, frameon=False, fontsize=9)
    return _png(figure)


def excerpt_span(scan: Scan, onset: float) -> Span:
    start = max(0, min(math.floor(onset) - BEFORE_ONSET, math.ceil(scan.duration) - EXCERPT))
    return start, start + EXCERPT


def excerpt_figure(scan: Scan, traces: Traces, event: Span) -> bytes:
    start, end = excerpt_span(scan, event[0])
    points = _filtered(traces.between(start - RUN_IN, end + RUN_IN), traces.rate)
    times = start - RUN_IN + np.arange(points.shape[1]) / traces.rate
    scale, rows = _scale(points), len(points)
    figure, axes = _paper(0.7 + 0.2 * max(rows, 8), left=0.075, bottom=0.3, top=0.05)
    lines = (points / scale).clip(-1.5, 1.5) - np.arange(rows)[:, np.newaxis]
    axes.plot(times, lines.T, color=INK, linewidth=0.45)
    axes.axvspan(*event, color="#b9231f", alpha=0.06, linewidth=0)
    axes.vlines(event, -rows, 1, color="#b9231f", linewidth=1)
    axes.set_ylim(-rows, 1)
    axes.set_yticks(-np.arange(rows), [name[:12] for name in traces.channels], parse_math=False)
    _time_axis(axes, scan, (start, end), 10)
    axes.vlines(np.arange(start, end + 1), -rows, 1, color=LINE, linewidth=0.6, zorder=0)
    axes.plot([end + 0.1] * 2, [-rows, 1 - rows], color=QUIET, clip_on=False)
    axes.text(end + 0.2, -rows, f"{scale} µV", rotation=90, size=8, color=QUIET, va="bottom")
    return _png(figure)


def _filtered(points: Array, rate: float) -> Array:
    lost = ~np.isfinite(points)
    band = BAND[0], min(BAND[1], 0.45 * rate)
    sections = [signal.butter(3, band, "bandpass", fs=rate, output="sos")]
    mains = [hertz for hertz in (50, 60) if hertz < 0.49 * rate]
    sections += [signal.tf2sos(*signal.iirnotch(hertz, 10, rate)) for hertz in mains]
    filtered = signal.sosfiltfilt(np.vstack(sections), bridged(points.astype(float), lost))
    return np.where(lost, np.nan, filtered)


def _scale(points: Array) -> int:
    """Microvolts between traces, to suit the middle trace most of the time."""
    known = (np.abs(row[np.isfinite(row)]) for row in points)
    sizes = [np.quantile(row, 0.9) for row in known if row.size]
    wanted = 4 * np.median(sizes) if sizes else 100
    return next((scale for scale in _SCALES if scale >= wanted), _SCALES[-1])


def _paper(height: float, left: float, bottom: float, top: float) -> tuple[Figure, Axes]:
    """`left` is a share of the width, and the rest are inches."""
    figure = Figure((WIDTH, height), DOTS_AN_INCH)
    axes = figure.add_axes((left, bottom / height, 0.968 - left, 1 - (bottom + top) / height))
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(LINE)
    axes.tick_params(labelsize=9, labelcolor=QUIET, color=LINE)
    return figure, axes


def _time_axis(axes: Axes, scan: Scan, span: Span, most_ticks: int) -> None:
    """Ticks fall on round times of the recording's clock."""
    start, end = span
    least = (end - start) / most_ticks
    step = next((step for step in _TICK_STEPS if step >= least), 86400 * math.ceil(least / 86400))
    clock = scan.started
    zero = clock.hour * 3600 + clock.minute * 60 + clock.second if clock else 0
    ticks = np.arange(math.ceil((start + zero) / step) * step - zero, end + 1e-6, step).tolist()
    names = [time_at(scan, tick) for tick in ticks]
    axes.set_xticks(ticks, [name[:-3] for name in names] if clock and step >= 60 else names)
    axes.set_xlim(start, end)


def _png(figure: Figure) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", metadata={"Software": None})
    return picture.getvalue()

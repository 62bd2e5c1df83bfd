"""Figures as SVG, drawn by matplotlib. Their text stays text, so that it can be edited."""

import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from bci_server.core.electrodes import head_position
from bci_server.evaluation.report.markup import Html
from bci_server.evaluation.report.scalp import scalp_colours

TEAL, RED, GREY = "#0f6f74", "#b9231f", "#586a6f"
HEADS_A_ROW = 6
STYLE: Any = {
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "bci-server",
    "text.parse_math": False,
}


def _as_svg(draw: Callable[..., Figure]) -> Callable[..., Html]:
    """The result can stand in a page, or be a file."""

    @wraps(draw)
    def drawn(*arguments: Any) -> Html:
        text = io.StringIO()
        with rc_context(STYLE), warnings.catch_warnings():
            # The viewer's fonts draw the text, so a letter that matplotlib's lacks is no loss.
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
            draw(*arguments).savefig(text, format="svg", metadata=metadata)
        return Html(text.getvalue()[text.getvalue().index("<svg") :])

    return drawn


def _plain(name: str) -> str:
    """A file's name may hold what XML cannot."""
    return "".join(letter if letter.isprintable() else "?" for letter in name)


@_as_svg
def erd_figure(erd: Mapping[str, Any]) -> Figure:
    channels = erd["change"]
    bands = list(next(iter(channels.values())))
    figure = Figure((max(5, 3 * len(channels)), 4.6), layout="constrained")
    grid = figure.subplots(len(bands), len(channels), sharex=True, sharey="row", squeeze=False)
    for (row, column), axes in np.ndenumerate(grid):
        channel = list(channels)[column]
        axes.axvspan(0, min(erd["cue_seconds"], erd["times"][-1]), color="#f1f3f3")
        axes.axhline(0, color=GREY, linewidth=0.6)
        lines = [axes.plot(erd["times"], own)[0] for own in channels[channel][bands[row]].values()]
        axes.set_title(f"{channel}, {bands[row]}")
        axes.margins(x=0)
        axes.set_ylabel("" if column else "ERD/ERS (%)")
        axes.set_xlabel("Seconds from the cue" if row == len(bands) - 1 else "")
    names = [f"{_plain(name)} ({count} trials)" for name, count in erd["trials"].items()]
    figure.legend(lines, names, loc="outside upper center", ncols=min(4, len(names)))
    return figure


@_as_svg
def accuracy_figure(rows: Sequence[tuple[str, Mapping[str, Any]]]) -> Figure:
    figure = Figure((6, 1.2 + 0.25 * len(rows)), layout="constrained")
    axes, places = figure.subplots(), range(len(rows))
    scores = [own for _, own in rows]
    low, high = np.array([own["interval"] for own in scores]).T
    axes.hlines(places, low, high, "#a9d3d3", linewidth=4, label="95% interval")
    axes.plot([own["chance"] for own in scores], places, "|", color=RED, ms=12, label="chance")
    axes.plot([own["accuracy"] for own in scores], places, "o", color=TEAL, label="accuracy")
    axes.set_yticks(places, [_plain(name) for name, _ in rows])
    axes.set(xlim=(0, 1.02), ylim=(len(rows) - 0.5, -0.5), xlabel="Accuracy by trial")
    figure.legend(loc="outside upper center", ncols=3)
    return figure


@_as_svg
def confusion_figure(title: str, confusion: Mapping[str, Any]) -> Figure:
    counts = np.array(confusion["counts"])
    shares = counts / counts.sum(axis=1, keepdims=True)
    figure = Figure((1.8 + 0.8 * counts.shape[1], 1.2 + 0.7 * len(counts)), layout="constrained")
    axes = figure.subplots()
    axes.pcolormesh(shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), count in np.ndenumerate(counts):
        colour = "white" if shares[row, column] > 0.6 else "black"
        axes.text(column + 0.5, row + 0.5, str(count), color=colour, ha="center", va="center")
    for axis, names in ((axes.xaxis, confusion["answers"]), (axes.yaxis, confusion["truths"])):
        axis.set_ticks(np.arange(len(names)) + 0.5, list(map(_plain, names)))
    axes.set(title=title, xlabel="Answer", ylabel="Truth", ylim=(len(counts), 0))
    return figure


@_as_svg
def heads_figure(maps: Mapping[str, Mapping[str, float]], signed: bool) -> Figure:
    """Each map has its own scale, which is written under it."""
    rows, columns = -(-len(maps) // HEADS_A_ROW), min(len(maps), HEADS_A_ROW)
    width = 2.9 if signed else 3.6
    figure = Figure((0.55 * width * columns, 0.55 * 3.2 * rows))
    # One pair of axes for all the heads, since each pair takes long to draw.
    axes = figure.add_axes((0, 0, 1, 1))
    for index, (title, values) in enumerate(maps.items()):
        x, y = width * (index % HEADS_A_ROW), -3.2 * (index // HEADS_A_ROW)
        scale = _head(axes, x, y, values, signed)
        axes.text(x, y - 1.12, f"{_plain(title)}\n{scale}", ha="center", va="top", fontsize=7)
    axes.set(xlim=(-width / 2, width * (columns - 0.5)), ylim=(1.3 - 3.2 * rows, 1.3))
    axes.set_axis_off()
    return figure


def _head(axes: Axes, x: float, y: float, values: Mapping[str, float], signed: bool) -> str:
    outline = axes.add_patch(Circle((x, y), 1, fill=False, color=GREY))
    axes.plot(x + np.array([-0.13, 0, 0.13]), y + np.array([0.99, 1.14, 0.99]), color=GREY, lw=1)
    placed = [(at, value) for name, value in values.items() if (at := head_position(name))]
    if not placed:
        return "no positions"
    positions, levels = zip(*placed, strict=True)
    high = max(map(abs, levels)) if signed else max(levels)
    low = -high if signed else min(levels)
    shares = (np.array(levels) - low) / (high - low) if high > low else np.full(len(levels), 0.5)
    colours = scalp_colours(positions, shares, signed)
    picture = axes.imshow(colours, extent=(x - 1, x + 1, y - 1, y + 1), interpolation="bilinear")
    picture.set_clip_path(outline)
    axes.plot(*(np.array(positions) + np.array([x, y])).T, ".", color="black", ms=1.2)
    return f"±{high:.2g}" if signed else f"{low:.3g} to {high:.3g}"


@_as_svg
def spectrum_figure(spectrum: Mapping[str, list[float]], highest: float, removed: bool) -> Figure:
    hertz, decibels = np.array(spectrum["hertz"]), np.array(spectrum["db"])
    figure = Figure((3.2, 1.7))
    axes = figure.add_axes((0.18, 0.25, 0.78, 0.7))
    axes.plot(hertz[hertz <= highest], decibels[hertz <= highest], color=RED if removed else TEAL)
    axes.set(xlabel="Hz", ylabel="dB (1 µV²/Hz)", xlim=(0, highest))
    return figure


@_as_svg
def time_course_figure(windows: Sequence[Sequence[float]], rate: float, removed: bool) -> Figure:
    """The windows do not follow one another, so a line parts them."""
    figure = Figure((5.2, 1.7))
    axes, seconds = figure.add_axes((0.12, 0.25, 0.86, 0.7)), len(windows[0]) / rate
    for index, window in enumerate(windows):
        times = index * seconds + np.arange(len(window)) / rate
        axes.plot(times, window, color=RED if removed else TEAL, linewidth=0.7)
        axes.axvline(index * seconds, color=GREY, linewidth=0.6)
    axes.set(xlabel="Seconds", ylabel="µV", xlim=(0, len(windows) * seconds))
    return figure

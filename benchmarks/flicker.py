"""The shipped flicker model beside filter-bank CCA, and on people who were shown no flicker.

python -m benchmarks.flicker FLICKER EEGMMIDB [--sites O1 O2]
"""

import argparse
import statistics
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby, product
from pathlib import Path

import numpy as np

from bci_server.core.channels import canonical
from bci_server.core.classes import MOVES
from bci_server.core.signal import Array, SignalInfo
from bci_server.decoding.model import Model
from bci_server.decoding.model_file import load_model
from bci_server.decoding.montage import available_channels
from bci_server.engine.commands import Trigger
from bci_server.methods.flicker.detector import targets_of
from bci_server.recordings.labels import load_run
from bci_server.recordings.readers import find_recordings
from bci_server.training.command_scores import (
    REACTION,
    Move,
    Span,
    command_scores,
    moves_in,
    moving_spans,
    tally_commands,
)
from bci_server.training.observation import Observation, observe
from bci_server.training.portions import Portion
from bci_server.training.splits import grouped
from benchmarks.flicker_peer import fbcca

Sent = tuple[list[Move], list[Span]]
PEER_WINDOWS, PEER_DWELLS = (3.0, 4.0), (0.25, 1.0)


def observed(model: Model, folders: Sequence[Path]) -> list[Observation]:
    runs = map(load_run, find_recordings(folders))
    return [observe(model, Portion(run, run.trials)) for run in runs]


def ours(seen: Observation) -> Sent:
    events = seen.events()
    return moves_in(events), moving_spans(events)


def cue_figures(seen: Sequence[Observation], sent: Sequence[Sent]) -> dict[str, float]:
    tallies = [
        tally_commands(moves, one.portion, one.rest, moving, sustained=True)
        for one, (moves, moving) in zip(seen, sent, strict=True)
    ]
    # A move that began within a reaction time is a hit, but would flatter the delay.
    delays = [delay for tally in tallies for delay in tally.hit_delays if delay >= REACTION]
    return command_scores(tallies) | {"delay": statistics.median(delays or [np.nan])}


def stray_rate(seen: Sequence[Observation], sent: Sequence[Sent]) -> float:
    seconds = sum(end - start for one in seen for start, end in one.judged)
    return 60 * sum(len(moves) for moves, _ in sent) / seconds


def releases(seen: Sequence[Observation], sent: Sequence[Sent]) -> Iterator[float]:
    """Seconds from a cue for another target to the end of the move that was then being sent."""
    for one, (moves, moving) in zip(seen, sent, strict=True):
        ends = sorted({end for _, end in moving} - {start for start, _ in moving})
        for trial in one.portion.trials:
            held = any(start <= trial.onset < end for start, end in moving)
            if held and max(m for m in moves if m[0] <= trial.onset)[1] != trial.label:
                yield next(end for end in ends if end > trial.onset) - trial.onset


def row(name: str, figures: dict[str, float], stray: float) -> str:
    return (
        f"| {name} | {figures['hits']:.3f} / {figures['wrong']:.3f} | "
        f"{figures['false_moves_per_minute']:.2f} | {stray:.2f} | {figures['delay']:.2f} |"
    )


def peer_scores(seen: Observation, sites: Sequence[str], window: float) -> Array:
    """At each of our readings, and 0 where the gate refused ours."""
    recording, model = seen.portion.run.recording, seen.model
    names = [canonical(label) for label in recording.info.channels]
    rows = [names.index(name) for name in available_channels(sites, names)]
    samples = np.hstack([chunk.samples[rows] for chunk in recording.chunks(32.0)])
    rate, step = recording.info.rate, model.recipe.window.hop
    frequencies = [targets_of(model.steps)[move] for move in model.moves]
    scores = fbcca(samples, rate, frequencies, round(step * rate), round(window / step))
    at = [min(len(scores), round(reading.t / step)) - 1 for reading in seen.readings]
    return scores[at] * [[reading.judged] for reading in seen.readings]


def lead(scores: Array) -> Array:
    """Each score less the mean of the others, which takes out what all targets share."""
    return scores - (scores.sum(axis=1, keepdims=True) - scores) / (scores.shape[1] - 1)


def peer(seen: Observation, scores: Array, threshold: float, dwell: float) -> Sent:
    """Through our trigger, with the hysteresis that suits scores on this scale."""
    model = seen.model
    commands = model.recipe.commands.model_copy(update={"dwell": dwell, "hysteresis": 0.4})
    model = replace(model, recipe=model.recipe.model_copy(update={"commands": commands}))
    trigger = Trigger(model, dict.fromkeys(model.moves, threshold / (1 + threshold)))
    levels = np.zeros((len(scores), len(model.classes)))
    levels[:, [name in MOVES for name in model.classes]] = scores.clip(0) / (1 + scores.clip(0))
    sent: Sent = ([], [])
    decided = zip(map(trigger.update, levels.tolist()), seen.readings, strict=True)
    for move, stretch in groupby(decided, key=lambda pair: pair[0]):
        times = [reading.t for _, reading in stretch]
        if move is not None:
            sent[0].append((times[0], model.classes[move]))
            sent[1].append((times[0], times[-1] + model.recipe.window.hop))
    return sent


def lowest_threshold(within: Callable[[float], bool]) -> float:
    low, high = 0.02, 0.66
    for _ in range(8):
        middle = (low + high) / 2
        low, high = (low, middle) if within(middle) else (middle, high)
    return high


class Peer:
    """One way to run the peer, on both groups of people."""

    def __init__(
        self, groups: Sequence[Sequence[Observation]], scores: list[list[Array]], dwell: float
    ) -> None:
        self._groups, self._scores, self._dwell = groups, scores, dwell

    def _sent(self, group: int, threshold: float) -> list[Sent]:
        pairs = zip(self._groups[group], self._scores[group], strict=True)
        return [peer(seen, scores, threshold, self._dwell) for seen, scores in pairs]

    def figures(self, threshold: float) -> dict[str, float]:
        return cue_figures(self._groups[0], self._sent(0, threshold))

    def stray(self, threshold: float) -> float:
        return stray_rate(self._groups[1], self._sent(1, threshold))

    def at_rest_rate(self, rate: float) -> float:
        return lowest_threshold(lambda x: self.figures(x)["false_moves_per_minute"] <= rate)

    def at_stray_rate(self, rate: float) -> float:
        return lowest_threshold(lambda x: self.stray(x) <= rate)


def peer_rows(groups: Sequence[Sequence[Observation]], rest: float, stray: float) -> Iterator[str]:
    """The best of its settings, chosen on these very recordings, at each of our two rates."""
    # Its scores grow with the number of electrodes, so one threshold needs one cap.
    first = groups[0][0]
    sites = available_channels(
        first.model.signal.channels, first.portion.run.recording.info.channels
    )
    peers = {}
    for window in PEER_WINDOWS:
        plain = [[peer_scores(seen, sites, window) for seen in group] for group in groups]
        kinds = {"score": plain, "lead": [list(map(lead, group)) for group in plain]}
        for kind, dwell in product(kinds, PEER_DWELLS):
            peers[f"{window:g} s, {kind}, dwell {dwell:g} s"] = Peer(groups, kinds[kind], dwell)
    for matched, thresholds in [
        ("in rest", {name: one.at_rest_rate(rest) for name, one in peers.items()}),
        ("without flicker", {name: one.at_stray_rate(stray) for name, one in peers.items()}),
    ]:
        figures = {name: peers[name].figures(level) for name, level in thresholds.items()}
        best = max(figures, key=lambda name: figures[name]["hits"])
        title = f"filter-bank CCA, matched {matched} ({best})"
        yield row(title, figures[best], peers[best].stray(thresholds[best]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("flicker", type=Path)
    parser.add_argument("without", type=Path, nargs="+", help="recordings with no flicker")
    parser.add_argument("--sites", nargs="+", help="use only these electrodes")
    parser.add_argument("--no-peer", action="store_true")
    options = parser.parse_args()
    model = load_model("flicker")
    if options.sites:
        signal = SignalInfo(tuple(options.sites), model.signal.rate)
        model = replace(model, signal=signal, steps=tuple(model.steps_for(signal.channels)))
    cued, without = observed(model, [options.flicker]), observed(model, options.without)
    sent = [ours(seen) for seen in cued]
    figures = cue_figures(cued, sent)
    stray = stray_rate(without, [ours(seen) for seen in without])
    minutes = sum(end - start for one in without for start, end in one.judged) / 60
    print(f"{figures['cues']} cues, {figures['rest_minutes']:.1f} minutes of rest,", end=" ")
    print(f"{minutes:.0f} minutes without flicker")
    for person, own in grouped(
        zip(cued, sent, strict=True), lambda p: p[0].portion.run.person
    ).items():
        print(f"{person}: hits {cue_figures(*zip(*own, strict=True))['hits']:.2f}")
    print(
        f"A move ends a median {statistics.median(releases(cued, sent)):.1f} s after the next cue"
    )
    print("| | hits / wrong | false a minute of rest | without flicker | seconds to move |")
    print(row("flicker", figures, stray), flush=True)
    if not options.no_peer:
        print(*peer_rows([cued, without], figures["false_moves_per_minute"], stray), sep="\n")


if __name__ == "__main__":
    main()

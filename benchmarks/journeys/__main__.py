"""Journeys from the bedroom to the kitchen, and how well the parked chair stays parked.

python -m benchmarks.journeys --blinks FOLDER --muse FOLDER --flicker FOLDER --eegmmidb FOLDER...
"""

import argparse
import logging
import statistics
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path

from bci_server.decoding.model import Model
from bci_server.engine.riding.settings import DriveSettings
from bci_server.recordings.readers import find_recordings, open_recording
from bci_server.recordings.recording import Recording
from benchmarks.journeys import people
from benchmarks.journeys.course import joystick_seconds
from benchmarks.journeys.riders import BlinkRider, ImaginingRider, LookingRider, Rider
from benchmarks.journeys.trips import Person, trip, unasked

DIRECT, STEPS, SCAN = (DriveSettings(drive=drive) for drive in ("direct", "steps", "scan"))
GIVE_UP, GIVE_UP_WAKING = 600.0, 180.0

Idle = Sequence[tuple[Model, Recording]]
"""Signal in which nobody means to wake the chair."""


def journeys(
    riders: Iterable[Person],
    rider: Callable[[], Rider],
    driving: DriveSettings,
    runs: int,
    wake_within: float,
) -> list[str]:
    trips = [
        trip(person, rider(), driving, seed, GIVE_UP, GIVE_UP_WAKING)
        for person in riders
        for seed in range(runs)
    ]
    times = [one.seconds for one in trips if one.seconds is not None]
    woke = sum(one.woke_after is not None and one.woke_after <= wake_within for one in trips)
    return [
        f"{len(times)} of {len(trips)}",
        f"{statistics.median(times) / joystick_seconds():.1f}" if times else "",
        f"{statistics.mean(one.touches for one in trips):.1f}",
        "" if driving is DIRECT else f"{woke / len(trips):.2f} in {wake_within:g} s",
    ]


def false_starts(idle: Idle, driving: DriveSettings) -> str:
    count = sum(len(list(unasked([model], recording, driving))) for model, recording in idle)
    return f"{count} in {sum(recording.duration for _, recording in idle) / 3600:.1f} h"


def rows(options: argparse.Namespace) -> Iterator[list[str]]:
    if options.blinks:
        blinking = list(people.blinking(options.blinks, options.muse))
        idle = [(blinking[0].model, open_recording(x)) for x in find_recordings([options.muse])]
        figures = journeys(blinking, BlinkRider, SCAN, 10, 10)
        yield ["blink, scan", *figures, false_starts(idle, SCAN)]
    if options.flicker:
        looking = list(people.looking(options.flicker))
        paths = find_recordings(options.eegmmidb)[:: options.every]
        idle = [(looking[0].model, open_recording(path)) for path in paths]
        for driving in (STEPS, DIRECT):
            figures = journeys(looking, partial(LookingRider, driving is STEPS), driving, 4, 20)
            yield [f"flicker, {driving.drive}", *figures, false_starts(idle, driving)]
    if options.imagery:
        everyone = list(people.imagining(options.eegmmidb))[:: options.every]
        idle = [(person.model, run.recording) for person, runs in everyone for run in runs]
        ranked = sorted(everyone, key=lambda one: -people.accuracy(*one))
        ablest = [person for person, _ in ranked[: len(ranked) // 3]]
        figures = journeys(ablest, ImaginingRider, SCAN, 2, 60)
        yield ["imagery, scan", *figures, false_starts(idle, SCAN)]
        # Left and right alone can only spin the chair.
        yield ["imagery, direct", "cannot", "", "", "", false_starts(idle[::8], DIRECT)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--blinks", type=Path, help="long blinks on a Muse; needs --muse")
    parser.add_argument("--muse", type=Path, help="continuous Muse signal without long blinks")
    parser.add_argument("--flicker", type=Path, help="cued looks at targets; needs --eegmmidb")
    parser.add_argument("--imagery", action="store_true", help="ride on --eegmmidb")
    parser.add_argument("--eegmmidb", type=Path, nargs="+", default=[])
    parser.add_argument("--every", type=int, default=1, help="use one in this many of eegmmidb")
    options = parser.parse_args()
    logging.disable(logging.WARNING)  # Notes on hundreds of files would bury the table.
    print(f"A joystick takes {joystick_seconds():.0f} s.")
    print("| | arrives | time over a joystick's | touches | wakes when asked | false starts |")
    for row in rows(options):
        print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()

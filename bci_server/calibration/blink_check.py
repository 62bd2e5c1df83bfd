"""The blink check: a minute of cued long blinks, which sets the person's own size and length."""

import asyncio
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from bci_server.calibration.cued_training import CuedTraining
from bci_server.calibration.cues import CuePlan
from bci_server.calibration.profile import Session
from bci_server.calibration.trainer import Trained
from bci_server.core.classes import REST, SWITCH
from bci_server.core.errors import BciError
from bci_server.core.signal import SignalInfo
from bci_server.decoding.decoder import Decoder, bind
from bci_server.decoding.model import Model
from bci_server.decoding.model_file import load_model, model_bytes
from bci_server.decoding.recipe_file import changed
from bci_server.decoding.windows import Gap
from bci_server.methods.eyes.detector import BlinkDetector
from bci_server.methods.eyes.personal import CuedBlinks, Found, find, fitted_to
from bci_server.recordings.readers import open_recording
from bci_server.recordings.recording import Recording

CUES = {SWITCH: "Close your eyes for a second", REST: "Eyes open; blink as usual"}
ENOUGH_FOUND = 0.8
MOST_REFUSED = 0.1
OWN = ("size", "shortest", "longest", "slow_signal")


class BlinkCheck(CuedTraining):
    NAME = "blink check"

    def prepare(self, plan: CuePlan, info: SignalInfo) -> CuePlan:
        if why := _obstacle(info):
            raise BciError(why)
        return plan.settled("blink", [SWITCH], trials=10, cue_seconds=3, rest_seconds=3, cues=CUES)

    async def fit(self, session: Session) -> Trained:
        return await asyncio.to_thread(check_blinks, self.user.folder / session.recording)

    def state(self) -> dict[str, Any]:
        info = self.user.station.info
        return super().state() | {"method": "blink", "obstacle": _obstacle(info) if info else ""}


@cache
def _shipped() -> Model:
    return load_model("blink")


@lru_cache(maxsize=16)
def _obstacle(info: SignalInfo) -> str:
    try:
        bind(_shipped(), info)
    except BciError as error:
        return str(error)
    return ""


def check_blinks(path: Path) -> Trained:
    """Of a recording in which each long blink was asked for by a cue `switch`."""
    recording = open_recording(path)
    _, (usual,) = bind(_shipped(), recording.info)
    assert isinstance(usual, BlinkDetector)
    blinks = _cued_blinks(recording, usual)
    own = fitted_to(usual, blinks)
    result = _result(blinks, find(usual, blinks), own, find(own or usual, blinks))
    detector = (own or usual).fit(np.empty(0))
    # A size holds only for the electrodes at which it was measured.
    settings = {f"blink.{name}": getattr(detector, name) for name in OWN}
    model = replace(
        _shipped(),
        recipe=changed(_shipped().recipe, settings | {"signal.channels": list(detector.pair)}),
        signal=detector.input_signal,
        steps=(detector,),
        training={"files": [path.name], "verdict": [result["headline"], *result["verdict"]]},
    )
    return Trained(model_bytes(model), result)


def _cued_blinks(recording: Recording, detector: BlinkDetector) -> CuedBlinks:
    windows = Decoder(_shipped(), recording.info).windows
    times, levels = [0.0], [np.full((1, 2), np.nan)]
    for chunk in recording.chunks():
        for hops in windows.push(chunk):
            if isinstance(hops, Gap):
                times.append(hops.t)
                levels.append(levels[0])
            elif hops.windows is not None:
                times += hops.times
                levels.append(np.where(hops.clean[:, None], detector.levels(hops.windows), np.nan))
    cues = [cue for cue in recording.annotations if cue.label == SWITCH]
    return CuedBlinks(times, np.concatenate(levels), cues)


def _result(
    blinks: CuedBlinks, before: Found, own: BlinkDetector | None, found: Found
) -> dict[str, Any]:
    cued, seen = len(blinks.cues), len(found.presses)
    lines = [
        f"Between the cues there were {found.false_presses} false presses and "
        f"{found.false_brakes} false brakes."
    ]
    if own:
        lines += [
            f"Your own settings take a closing of at least {own.size:g} µV at "
            f"{' and '.join(own.pair)}, for {own.shortest:g} to {own.longest:g} s.",
            f"These same blinks set them, so expect a little less. The standard settings saw "
            f"{len(before.presses)} of {cued}.",
        ]
    warnings = []
    if (refused := float(np.isnan(blinks.levels[:, 0]).mean())) > MOST_REFUSED:
        warnings.append(f"the signal was poor for {refused:.0%} of the check; reseat the headset.")
    if not own or seen < ENOUGH_FOUND * cued:
        warnings.append(
            "too few long blinks were seen to ride with; close your eyes quickly, count to one, "
            "and open them quickly."
        )
    if found.false_presses:
        warnings.append(
            "a press came unasked; keep your eyes open between the cues, and try again."
        )
    return {
        "headline": f"{seen} of {cued} long blinks were seen",
        "verdict": lines + [f"Warning: {warning}" for warning in warnings],
        "scores": None,
        "commands": {"hits": seen / max(1, cued)},
        "poor": bool(warnings),
    }

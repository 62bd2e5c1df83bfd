"""Rehearsal: a recording or the simulator, with faults on a timeline."""

from collections.abc import Iterator
from pathlib import Path
from typing import Literal

from pydantic import Field

from bci_server.core.channels import canonical
from bci_server.core.classes import SWITCH
from bci_server.core.errors import BciError
from bci_server.core.files import shipped_folder
from bci_server.core.overrides import Overrides
from bci_server.core.signal import Annotation, Chunk
from bci_server.decoding.recipe import Section
from bci_server.decoding.settings_file import read_toml, validated
from bci_server.recordings.labels import load_run
from bci_server.recordings.readers import open_recording
from bci_server.recordings.recording import Recording, Run
from bci_server.sources.simulator.faults import FaultKind, FaultLayer, SimulatedFault
from bci_server.sources.simulator.session import SimulatedSession, cue_script

SCENARIO_VERSION = 1
Move = Literal["left", "right", "feet", "fists"]


class _Stretch(Section):
    at: float = Field(ge=0, le=1e7)
    seconds: float = Field(gt=0, le=1e7)


class _Imagine(_Stretch):
    move: Move


class _Fault(_Stretch):
    kind: FaultKind
    channel: str = "C3"


class _ScenarioFile(Section):
    version: Literal[1] = 1
    description: str = ""
    recording: str | None = None
    seed: int = Field(0, ge=0)
    seconds: float | None = Field(None, gt=0, le=1e7)
    cues: int = Field(0, ge=0, le=100_000)
    imagine: tuple[_Imagine, ...] = ()
    blink: tuple[_Stretch, ...] = ()
    fault: tuple[_Fault, ...] = ()


class Scenario(Recording):
    def __init__(self, path: Path, base: Recording, faults: list[SimulatedFault]) -> None:
        self.path, self.info, self.duration, self.notes = path, base.info, base.duration, base.notes
        marks = (Annotation(f.onset, f.duration, f"simulated {f.kind}") for f in faults)
        self.annotations = tuple(sorted([*base.annotations, *marks]))
        self.base, self.faults, self.started = base, faults, base.started
        self.simulated = bool(faults) or base.simulated

    def chunks(self, seconds: float = 8.0) -> Iterator[Chunk]:
        layer = FaultLayer(self.info, self.faults)
        for chunk in self.base.chunks(seconds):
            yield from layer(chunk)


def shipped_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped_folder("replay").glob("*.toml"))}


def _scenario_path(name_or_path: str | Path) -> Path | None:
    path = Path(name_or_path)
    return path if path.suffix.lower() == ".toml" else shipped_scenarios().get(str(name_or_path))


def open_playable(name_or_path: str | Path, overrides: Overrides) -> Recording:
    """A recording, a scenario file, or a shipped scenario by its name."""
    if path := _scenario_path(name_or_path):
        return load_scenario(path, overrides)
    return open_recording(Path(name_or_path), overrides)


def load_playable_run(
    name_or_path: str | Path, labels: dict[str, str] | None, overrides: Overrides
) -> Run:
    """As `open_playable`, with trials: a model for rehearsal is trained on the simulator."""
    if not (path := _scenario_path(name_or_path)):
        return load_run(Path(name_or_path), labels, overrides)
    scenario = load_scenario(path, overrides)
    if isinstance(scenario.base, SimulatedSession):
        return Run(scenario, "simulated", scenario.base.annotations)
    run = load_run(scenario.base.path, labels, overrides)
    return Run(scenario, run.person, run.trials)


def load_scenario(path: Path, overrides: Overrides) -> Scenario:
    content = validated(_ScenarioFile, read_toml(path, SCENARIO_VERSION), "scenario")
    base = _base(path, content, overrides)
    faults = [SimulatedFault(f.kind, f.at, f.seconds, f.channel) for f in content.fault]
    electrodes = {part for label in base.info.channels for part in canonical(label).split("-")}
    for fault in faults:
        if fault.kind == "loose-electrode" and canonical(fault.channel) not in electrodes:
            raise BciError(f"{path} loosens {fault.channel}, which the signal lacks; name another.")
        if fault.onset >= base.duration:
            raise BciError(
                f"{path} has a fault at {fault.onset:g} s, after the signal's end at "
                f"{base.duration:g} s; move it earlier."
            )
    return Scenario(path, base, faults)


def _base(path: Path, content: _ScenarioFile, overrides: Overrides) -> Recording:
    simulated = content.seconds or content.cues or content.imagine or content.blink
    if bool(content.recording) == bool(simulated) or (content.cues and content.imagine):
        raise BciError(
            f"{path} must say what to play in one way; give a `recording`, or for the simulator "
            "`seconds` with either `cues` or [[imagine]] tables, and any [[blink]] tables."
        )
    if content.recording:
        return open_recording(path.parent / content.recording, overrides)
    cues = [Annotation(cue.at, cue.seconds, cue.move) for cue in content.imagine]
    cues += [Annotation(blink.at, blink.seconds, SWITCH) for blink in content.blink]
    cues += cue_script(("left", "right", "feet", "fists"), content.cues, content.seed)
    return SimulatedSession(cues, content.seed, content.seconds)

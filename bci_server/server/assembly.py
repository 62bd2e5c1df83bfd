"""Putting a ward together from settings."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

from bci_server.alarms.clip_store import DEFAULT_BUDGET
from bci_server.alarms.log import open_alarm_log
from bci_server.decoding.model_file import load_model
from bci_server.engine import riding
from bci_server.live.config import StationSettings
from bci_server.live.station import Station
from bci_server.live.stops import StopMemory
from bci_server.live.ward import Ward

LIVE_LOG, REPLAY_LOG = Path("alarms.sqlite"), Path("alarms-replay.sqlite")
"""Apart, so that an alarm from a rehearsal never holds a real chair."""


def assemble_ward(
    settings: Sequence[StationSettings],
    alarm_log_path: Path | None = None,
    record: Path | None = None,
    webhook: str | None = None,
    lsl_out: bool = False,
    clips: Path | None = None,
    clip_budget: float | None = None,
) -> Ward:
    """Stops, and by default clips, are kept beside the alarm log. A budget of 0 keeps no clips."""
    # Beds can share a batch only if they share the model.
    load = cache(load_model)
    opened = [station.open(record is not None, load) for station in settings]
    for each, (_, models) in zip(settings, opened, strict=True):
        # A profile brings models of its own.
        riding.check([] if each.profile else models, each.driving())
    watches = any(model.detects_seizures for _, models in opened for model in models)
    is_real = any(source.live and not source.simulated for source, _ in opened)
    path = alarm_log_path or (LIVE_LOG if is_real else REPLAY_LOG)
    alarm_log = open_alarm_log(path, watches, named=alarm_log_path is not None)
    pairs = zip(settings, opened, strict=True)
    alarm_log.expect_stations({each.name: source.identity for each, (source, _) in pairs})
    stations = []
    for each, (source, models) in zip(settings, opened, strict=True):
        earlier_key = each.replay and f"replay {Path(each.replay).resolve()}"
        neighbours = {other.name for other in settings if other is not each}
        stops = StopMemory(path.parent, each.name, source, neighbours, earlier_key)
        station = Station(
            each.name,
            source,
            models,
            alarm_log,
            each.longest,
            stops,
            driving=each.driving(),
            sensitivity=each.sensitivity or "normal",
        )
        station.person, station.drive_options = each.person, each.drive_options
        stations.append(station)
    ward = Ward(stations, alarm_log)
    budget = DEFAULT_BUDGET if clip_budget is None else clip_budget
    ward.keep_clips(clips or path.with_name(f"{path.stem}-clips"), budget)
    if record:
        from bci_server.outputs.recording import StationRecording

        ward.services += [StationRecording(station, record).run for station in stations]
    if webhook:
        ward.post_alarms(webhook)
    if lsl_out:
        from bci_server.outputs.lsl_markers import MarkerOutlet

        ward.services += [MarkerOutlet(station).run for station in stations]
    return ward

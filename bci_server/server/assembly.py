"""Putting a ward together from settings."""

from collections.abc import Sequence
from pathlib import Path

from bci_server.live.alarm_log import AlarmLog
from bci_server.live.config import StationSettings
from bci_server.live.station import Station
from bci_server.live.ward import Service, Ward

LIVE_LOG, REPLAY_LOG = Path("alarms.sqlite"), Path("alarms-replay.sqlite")
"""Apart, so that an alarm from a rehearsal never holds a real chair."""


def assemble_ward(
    settings: Sequence[StationSettings],
    alarm_log_path: Path | None = None,
    record: Path | None = None,
    webhook: str | None = None,
    lsl_out: bool = False,
) -> Ward:
    opened = [station.open(read_markers=record is not None) for station in settings]
    if alarm_log_path is None and any(m.detects_seizures for _, models in opened for m in models):
        alarm_log_path = LIVE_LOG if any(source.live for source, _ in opened) else REPLAY_LOG
    alarm_log = AlarmLog(alarm_log_path)
    stations = [
        Station(station.name, source, models, alarm_log)
        for station, (source, models) in zip(settings, opened, strict=True)
    ]
    services: list[Service] = []
    if record:
        from bci_server.outputs.recording import StationRecording

        services += [StationRecording(station, record).run for station in stations]
    if webhook:
        from bci_server.outputs.webhook import Webhook

        services.append(Webhook(webhook, alarm_log, stations).run)
    if lsl_out:
        from bci_server.outputs.lsl_markers import MarkerOutlet

        services += [MarkerOutlet(station).run for station in stations]
    return Ward(stations, alarm_log, services)

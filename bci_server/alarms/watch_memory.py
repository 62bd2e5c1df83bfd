"""What one station's seizure watch keeps in the alarm log, so that a restart does not lose it."""

import time

from bci_server.alarms.log import AlarmLog
from bci_server.alarms.seizure_monitor import SeizureMonitor
from bci_server.core.events import Status
from bci_server.decoding.recipe import Sensitivity
from bci_server.engine.output import Outcome, Output

LENGTH_SAVED_EVERY = 0.5
"""Seconds."""


class WatchMemory(Output):
    """Gives the watch its lapse and its sensitivity back, and then saves their changes."""

    def __init__(self, station: str, watch: SeizureMonitor, alarm_log: AlarmLog) -> None:
        self._station, self._watch, self._log = station, watch, alarm_log
        self._configured = watch.sensitivity
        self._length: tuple[str, float] | None = None
        self._length_due = 0.0
        if watch.models:
            self._restore()

    def _restore(self) -> None:
        station, watch = self._station, self._watch
        for row in self._log.select("SELECT * FROM lapses WHERE station = ?", station):
            lapse = Status(station=station, state=row["state"], detail=row["detail"])
            watch.resume_lapse(lapse, row["since"])
        for row in self._log.select("SELECT * FROM sensitivities WHERE station = ?", station):
            if row["configured"] == self._configured:
                watch.set_sensitivity(row["chosen"])
            else:
                # The command line or the stations file has been changed since, and is the newer.
                self._log.change("DELETE FROM sensitivities WHERE station = :at", at=station)

    def set_sensitivity(self, chosen: Sensitivity) -> None:
        self._watch.set_sensitivity(chosen)
        self._save(
            "INSERT OR REPLACE INTO sensitivities VALUES (:station, :chosen, :configured)",
            chosen=chosen,
            configured=self._configured,
        )

    def on_watch(self, status: Status) -> None:
        self._save_length()
        if not (lapse := self._watch.lapse):
            self._save("DELETE FROM lapses WHERE station = :station")
        elif lapse.state != "ended":  # Every shutdown ends the watch, and says nothing of the bed.
            self._save(
                "INSERT OR REPLACE INTO lapses VALUES (:station, :since, :state, :detail)",
                since=self._watch.since,
                state=lapse.state,
                detail=lapse.detail,
            )

    def on_delivery(self, outcome: Outcome) -> None:
        if self._watch.ongoing and time.monotonic() >= self._length_due:
            self._save_length()

    def _save_length(self) -> None:
        watch = self._watch
        if watch.ongoing and (length := (watch.ongoing, watch.duration)) != self._length:
            self._length, self._length_due = length, time.monotonic() + LENGTH_SAVED_EVERY
            self._log.extend(*length)
            self._log.saver.save()

    def _save(self, statement: str, **values: object) -> None:
        self._log.change(statement, station=self._station, **values)
        self._log.saver.save()

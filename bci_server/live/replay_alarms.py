"""A replay's alarms in the log: dated by the recording, and once however often they are played."""

from dataclasses import dataclass

from bci_server.alarms.log import AlarmLog
from bci_server.core.events import Alarm
from bci_server.engine.output import Outcome, Output
from bci_server.live.replay_clock import ReplayClock
from bci_server.recordings.recording import Recording

SAME_SEIZURE_WITHIN = 10.0
"""Seconds. After a jump the detector has another baseline, and finds other ends to a seizure."""


@dataclass
class _Seizure:
    onset: float
    end: float
    loops: int
    restarts: int
    is_repeat: bool = False
    is_acknowledged: bool = False


class ReplayAlarms(Output):
    """A seizure that a jump brings round again keeps its id. In the next loop it is a new one."""

    def __init__(self, recording: Recording, alarm_log: AlarmLog) -> None:
        self._clock, self._log = ReplayClock(recording), alarm_log
        self._seen: dict[str, _Seizure] = {}

    def on_delivery(self, outcome: Outcome) -> None:
        self._clock.follow(outcome)

    def earlier_id(self, onset: float) -> str | None:
        """For an alarm that is being raised now."""
        clock, start = self._clock, self._clock.position(onset)
        gaps = {
            alarm_id: max(seen.onset - max(start, clock.now), start - seen.end)
            for alarm_id, seen in self._seen.items()
            if seen.loops == clock.loops and seen.restarts != clock.restarts
        }
        nearest = min(gaps, key=gaps.__getitem__, default=None)
        return nearest if nearest and gaps[nearest] <= SAME_SEIZURE_WITHIN else None

    def write(self, alarm: Alarm, person: str | None, duration: float) -> bool:
        """Logs what is new. False if the clips and the webhook have been told of it before."""
        clock, seen = self._clock, self._seen.get(alarm.id)
        onset, now = clock.position(alarm.onset), clock.position(alarm.t)
        is_logged = is_told = False
        if seen is None:
            if alarm.state == "raised":
                self._seen[alarm.id] = _Seizure(onset, now, clock.loops, clock.restarts)
        elif alarm.state == "raised":
            seen.restarts = clock.restarts
            is_logged = is_told = seen.is_repeat = True
        elif alarm.state == "cleared":
            # A jump may have cut the first playing short.
            is_logged, is_told = seen.is_repeat and now <= seen.end, seen.is_repeat
            seen.end, duration = max(seen.end, now), round(duration + onset - seen.onset, 3)
        else:
            is_logged = is_told = seen.is_acknowledged
            seen.is_acknowledged = True
        if not is_logged:
            self._log.write(alarm, person, duration, clock.moment(alarm.t))
        return not is_told

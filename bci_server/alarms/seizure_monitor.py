"""A station's seizure watch as people see it: whether it holds, and what it saw in the last hour.

Times here are on the watch's own clock: seconds of signal, plus those in which the source was away.
It never jumps or goes back, as `t` may in a replay.
"""

import math
import time
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bci_server.alarms.log_database import time_of_day
from bci_server.core.classes import SEIZURE
from bci_server.core.events import Alarm, Status
from bci_server.core.signal import Array
from bci_server.decoding.decoder import Reading
from bci_server.decoding.model import Model
from bci_server.decoding.recipe import Sensitivity
from bci_server.engine.decoders import Decoded

KEPT = 3600
"""Seconds for which the probability is remembered, the highest of each."""
RECENT_HIGHS = 1000
SHORTEST_BREAK = 1.0
LOST_FOR, POOR_FOR, WAITING_FOR = 1.25, 30.0, 30.0
"""Seconds that a trouble must last to be worth calling someone for."""
BLIND_FOR = 5.0
"""Seconds for which a detector must be blind to put the watch in doubt, and see to lift that."""
GAP = 5.0
"""Seconds beyond a model's window without a judgement, across which no length is vouched for."""
SLACK = 2.0
"""Seconds, beyond those in which a model's window fills, for which it may say nothing."""
UNJUDGED = "The seizure model gets too little unbroken signal to judge; check the amplifier's link."


class SeizureMonitor:
    def __init__(self, models: Sequence[Model], sensitivity: Sensitivity = "normal") -> None:
        self.sensitivity = sensitivity
        self.lapse: Status | None = None
        """Why nobody can rely on the watch now."""
        self.since: str | None = None
        """The time of day at which the lapse began."""
        self.acknowledged = False
        self.now = 0.0
        """The end of the newest signal."""
        self.ongoing: str | None = None
        """The id of the alarm that has not cleared."""
        self._onset = self._shift = 0.0
        self._highs: deque[float] = deque([0.0], RECENT_HIGHS)
        self._end: float | None = None
        self._gap = (0.0, 0.0)
        self._judged_at: float | None = None
        self._blind = _Blindness()
        self._levels = np.full(KEPT, np.nan, np.float32)
        self._second = 0
        self._broken = self._judged_since_lapse = self._in_doubt = False
        self._heard_at = self._good_at = time.monotonic()
        self._judged = 0.0
        self.use(models)

    def use(self, models: Sequence[Model]) -> None:
        self.models = {m: m.classes.index(SEIZURE) for m in models if m.detects_seizures}
        recipes = [model.recipe for model in self.models]
        self._patience = SLACK + min((r.window.length + r.window.hop for r in recipes), default=0)
        self.set_sensitivity(self.sensitivity)

    def set_sensitivity(self, sensitivity: Sensitivity) -> None:
        self.sensitivity = sensitivity
        self._thresholds = {m: m.recipe.alarms.at(sensitivity).threshold for m in self.models}
        self.threshold = min(self._thresholds.values(), default=0.5)

    def resume_lapse(self, lapse: Status, since: str) -> None:
        """One that an earlier run left. Like any other, it lasts until the signal is judged."""
        self.lapse, self.since = lapse, since

    def clock(self, t: float) -> float:
        return t + self._shift

    def when(self, alarm: Alarm) -> float:
        """A jump clears an alarm at a new `t`, which the clock learns from the next signal."""
        return self.now if self._broken else self.clock(alarm.t)

    def interrupt(self) -> None:
        """The next signal does not continue the last."""
        self._broken = self.now > 0

    def take(self, decoded: Decoded, arrived: float, live: bool) -> None:
        away = arrived - self._heard_at
        if self._broken:
            self._shift = self.now + max(SHORTEST_BREAK, away if live else 0.0) - decoded.start
        if self._broken or (self.lapse and away >= LOST_FOR):
            # Signal that has come back is given the time to prove itself.
            self._judged, self._good_at = self.clock(decoded.start), arrived
        if self._broken and self._judged_at is not None:
            self._gap = self._judged_at, self.clock(decoded.start) + self._patience
        self.now, self._heard_at, self._broken = self.clock(decoded.end), arrived, False
        for reading in decoded.readings:
            if reading.probabilities is not None and reading.model in self.models:
                self._judged, self._judged_since_lapse = self.now, True
                self._note(reading, float(reading.probabilities[self.models[reading.model]]))

    def _note(self, reading: Reading, level: float) -> None:
        at = self.clock(reading.t)
        if self._judged_at is not None and at - self._judged_at > self._patience + GAP:
            self._gap = self._judged_at, at
        self._judged_at = at
        if level >= self._thresholds[reading.model]:
            self._highs.append(at)
        self._blind.note(at, reading.remark.warning if reading.remark.blind else None)
        second = math.ceil(at - 1e-3)
        for passed in range(max(self._second, second - KEPT), second):
            self._levels[(passed + 1) % KEPT] = np.nan
        self._second = max(self._second, second)
        if not self._levels[second % KEPT] >= level:
            self._levels[second % KEPT] = level

    def levels(self, first: int, last: int) -> Array:
        """The probability in the second up to each of these times; NaN where nothing was judged."""
        seconds = np.arange(first, last + 1)
        known = (seconds > self._second - KEPT) & (seconds <= self._second)
        return np.where(known, self._levels[seconds % KEPT], np.nan)

    def last_hour(self) -> Array:
        away = time.monotonic() - self._heard_at if self.lapse else 0.0
        last = math.floor(self.now + away)
        return self.levels(last - KEPT + 1, last)

    def follow(self, alarm: Alarm) -> None:
        if alarm.state == "raised":
            self.ongoing, self._onset, self._end = alarm.id, self.clock(alarm.onset), None
        elif alarm.state == "cleared":
            # Signal from after the clearing, or after the gap that caused it, is already noted.
            at, (gap_start, gap_end) = self.when(alarm), self._gap
            is_cut = alarm.cut_short and gap_start <= at <= gap_end + GAP
            seen = (high for high in self._highs if high <= (gap_start if is_cut else at))
            self.ongoing, self._end = None, max(seen, default=self._onset)

    @property
    def seizure(self) -> tuple[float, float]:
        """When the latest alarm's seizure began, and when it was last seen."""
        return self._onset, max(self._onset, self._highs[-1] if self._end is None else self._end)

    @property
    def duration(self) -> float:
        onset, end = self.seizure
        return round(end - onset, 3)

    def check(
        self, status: Status, unsuited: Mapping[str, str], paused: bool = False
    ) -> Status | None:
        """The status to tell, if the watch has changed. `unsuited` gives reasons by model name."""
        now = time.monotonic()
        if paused:
            self._heard_at = now
        # To the gate, a seizure is poor signal.
        if status.state == "live" or self.ongoing:
            self._good_at = now
        cause = self._cause(status, now, unsuited) if self.models else None
        if cause:
            self._judged_since_lapse = False
        elif self.lapse and self.models:
            verdicts = {"live": None, "poor_signal": status} if self._judged_since_lapse else {}
            cause = verdicts.get(status.state, self.lapse)
        before, self.lapse = self.lapse, cause
        was_in_doubt, self._in_doubt = self._in_doubt, cause is not None and self._is_judging(cause)
        # Whoever silenced a doubt has yet to hear that the signal is gone.
        if cause and (not before or (was_in_doubt and not self._in_doubt)):
            self.since, self.acknowledged = time_of_day(), False
        changed = (cause and cause.state) != (before and before.state)
        return (cause or status) if changed else None

    def _cause(self, status: Status, now: float, unsuited: Mapping[str, str]) -> Status | None:
        state = status.state
        if state == "ended" or (state == "signal_lost" and now - self._heard_at >= LOST_FOR):
            return status
        if unsuited and all(model.name in unsuited for model in self.models):
            why = unsuited[next(iter(self.models)).name]
            return _instead(status, f"The seizure model cannot use this source. {why}")
        if state == "waiting":
            return status if now - self._good_at >= WAITING_FOR else None
        if self.now - self._judged >= self._patience:
            return status if state == "poor_signal" else _instead(status, UNJUDGED)
        if self._blind.cause is not None and not self.ongoing:
            return _instead(status, self._blind.cause)
        return status if state == "poor_signal" and now - self._good_at >= POOR_FOR else None

    def _is_judging(self, lapse: Status) -> bool:
        return lapse.state == "poor_signal" and self._second > max(0, self.now - self._patience)

    def summary(self) -> dict[str, Any] | None:
        if not self.models:
            return None
        lapse = self.lapse
        return {
            "ended": lapse is not None,
            "in_doubt": self._in_doubt,
            "detail": lapse and lapse.detail,
            "since": lapse and self.since,
            "acknowledged": lapse is not None and self.acknowledged,
            "judged": self._judged_at is not None,
            "seizure": self.ongoing and {"id": self.ongoing, "duration": self.duration},
        }


class _Blindness:
    """A detector's word that it could miss a seizure, steadied so that no siren comes and goes."""

    def __init__(self) -> None:
        self.cause: str | None = None
        self._first = self._last = -math.inf

    def note(self, at: float, cause: str | None) -> None:
        if at - self._last > BLIND_FOR:
            self._first, self.cause = at, None
        if cause is not None:
            self._last = at
            if at - self._first >= BLIND_FOR:
                self.cause = cause


def _instead(status: Status, detail: str) -> Status:
    """Signal can be good for the other models, and yet of no use to the watch."""
    return replace(status, state="poor_signal", detail=detail)

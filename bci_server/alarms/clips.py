"""Remembers a watched station's latest signal, and cuts a clip from it for each alarm."""

import asyncio
import logging
import math
from collections import deque
from collections.abc import Awaitable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bci_server.alarms.clip_export import clip_stem
from bci_server.alarms.clip_file import (
    LONGEST_GAP,
    SAMPLE,
    ProbabilityTrace,
    block_bytes,
    header_bytes,
)
from bci_server.alarms.clip_store import MEGABYTE, ClipStore
from bci_server.alarms.log import AlarmLog
from bci_server.alarms.seizure_monitor import SeizureMonitor
from bci_server.core.deliveries import Connected, Signal
from bci_server.core.errors import BciError
from bci_server.core.events import Alarm, Event, Help, Status
from bci_server.core.signal import Array, SignalInfo
from bci_server.engine.output import Outcome, Output

log = logging.getLogger(__name__)

BEFORE, AFTER = 60.0, 30.0
"""Seconds kept before the onset, and after the alarm clears."""
LEAST_LAG = 45.0
"""Seconds by which an onset may precede its alarm, as when gaps have drawn out the count."""
IDLE_BLOCK, CLIP_BLOCK = 2.0, 0.25
"""Seconds of signal that are gathered into a block; the second is what a crash can lose."""
MOST_REMEMBERED = 256 * MEGABYTE


@dataclass(frozen=True)
class _Block:
    start: float
    """On the watch's clock."""
    samples: Array


@dataclass
class _Growing:
    stem: str
    origin: float
    """The watch's clock at the first sample."""
    course: ProbabilityTrace
    written: int = 0


class ClipKeeper(Output):
    """Between alarms a chunk costs a reference, and memory holds 4 bytes a value."""

    def __init__(self, watch: SeizureMonitor, store: ClipStore, alarm_log: AlarmLog) -> None:
        self._watch, self._store, self._alarm_log = watch, store, alarm_log
        self._info: SignalInfo | None = None
        self._blocks: deque[_Block] = deque()
        self._loose: list[Array] = []
        self._loose_start = 0.0
        self._clips: dict[str, _Growing] = {}
        self._finished: asyncio.Queue[str] = asyncio.Queue()
        self._trouble: str | None = None

    def warnings(self) -> Mapping[str, str | None]:
        return {"clips": self._store.saver.trouble, "clip room": self._trouble}

    def _warn(self, trouble: str | None) -> None:
        if trouble and trouble != self._trouble:
            log.error(trouble)
        self._trouble = trouble

    async def run(self) -> None:
        """Files a clip again that was reviewed while it still grew."""
        try:
            while True:
                alarm = self._alarm_log.find(await self._finished.get())
                try:
                    if alarm and alarm["verdict"]:
                        await self._store.file_reviewed(alarm)
                except BciError as error:
                    self._warn(str(error))
        finally:
            self._finish_all()
            await self._store.saver.finish()

    def on_delivery(self, outcome: Outcome) -> None:
        delivery, watch = outcome.delivery, self._watch
        if isinstance(delivery, Connected):
            self._seal()
            if delivery.info != self._info:
                self._finish_all()
                self._blocks.clear()
                self._info = delivery.info
        elif isinstance(delivery, Signal) and outcome.decoded and watch.models:
            if delivery.chunk.missing:
                self._seal()
            if not self._loose:
                self._loose_start = watch.clock(outcome.decoded.start)
            self._loose.append(delivery.chunk.samples)
            if watch.now - self._loose_start >= (CLIP_BLOCK if self._clips else IDLE_BLOCK):
                self._seal()

    def on_events(self, events: Sequence[Event]) -> None:
        if self._clips and any(isinstance(event, Status) for event in events):
            self._seal()

    def _seal(self) -> None:
        if not (self._loose and self._info):
            return
        with np.errstate(over="ignore"):
            block = _Block(self._loose_start, np.concatenate(self._loose, axis=1, dtype=SAMPLE))
        self._loose = []
        self._blocks.append(block)
        for alarm_id in tuple(self._clips):
            self._extend(alarm_id, [block], self._info)
        oldest = block.start - self._seconds_remembered(self._info)
        while len(self._blocks) > 1 and self._blocks[1].start <= oldest:
            self._blocks.popleft()

    def _seconds_remembered(self, info: SignalInfo) -> float:
        recipes = (model.recipe for model in self._watch.models)
        lags = (2 * (r.window.length + r.alarms.average + r.alarms.raise_after) for r in recipes)
        affordable = MOST_REMEMBERED / (SAMPLE.itemsize * len(info.channels) * info.rate)
        return min(BEFORE + max([LEAST_LAG, *lags]), affordable)

    def keep(self, alarm: Alarm | Help) -> Awaitable[None] | None:
        if not isinstance(alarm, Alarm):
            return None
        at = self._watch.when(alarm)
        if alarm.state == "cleared" and (clip := self._clips.get(alarm.id)):
            last_seen = self._watch.seizure[1] - clip.origin
            clip.course = replace(clip.course, last_seen=last_seen, cleared=at - clip.origin)
        return self._begin(alarm, self._watch.clock(alarm.onset), at)

    async def _begin(self, alarm: Alarm, onset: float, raised: float) -> None:
        """Runs once the chunk that raised the alarm has been heard."""
        row = self._alarm_log.find(alarm.id)
        if alarm.state != "raised" or not (row and self._info):
            return
        self._seal()
        rate = self._info.rate
        blocks = [b for b in self._blocks if b.start + b.samples.shape[1] / rate > onset - BEFORE]
        if not blocks:
            return
        origin = blocks[0].start + max(0, int((onset - BEFORE - blocks[0].start) * rate)) / rate
        course = ProbabilityTrace(max(0.0, onset - origin), raised - origin, raised - origin)
        self._clips[alarm.id] = _Growing(clip_stem(row), origin, course)
        self._store.growing.add(clip_stem(row))
        self._warn(None)
        self._extend(alarm.id, blocks, self._info)
        await self._store.saver.caught_up()

    def _extend(self, alarm_id: str, blocks: Sequence[_Block], info: SignalInfo) -> None:
        clip = self._clips[alarm_id]
        if self._watch.ongoing == alarm_id:
            clip.course = replace(clip.course, last_seen=self._watch.seizure[1] - clip.origin)
        cleared, is_new = clip.course.cleared, not clip.written
        end = math.inf if cleared is None else math.ceil((cleared + AFTER) * info.rate)
        parts = [header_bytes(info, self._watch.threshold)] if is_new else []
        is_over = False
        for block in blocks:
            first = round((block.start - clip.origin) * info.rate)
            low, high = max(first, clip.written), int(min(first + block.samples.shape[1], end))
            is_too_late = low - clip.written > LONGEST_GAP * info.rate
            is_over = is_too_late or high >= end
            if low < high and not is_too_late:
                levels = self._levels(clip.origin, low / info.rate, high / info.rate)
                samples = block.samples[:, low - first : high - first]
                parts.append(block_bytes(low, samples, clip.course, levels))
                clip.written = high
        self._store.append(clip.stem, b"".join(parts), sync=is_new)
        if clip.stem in self._store.cut_short:
            self._warn(
                f"The clip of {alarm_id} is cut short for want of room; "
                "raise --clip-budget, or check the disk.",
            )
        if is_over:
            self._finish(alarm_id)

    def _levels(self, origin: float, start: float, end: float) -> list[tuple[float, float]]:
        first = math.ceil(origin + start)
        levels = self._watch.levels(first, math.ceil(origin + end)).tolist()
        return [
            (round(second - origin, 3), round(level, 4))
            for second, level in enumerate(levels, first)
            if not math.isnan(level)
        ]

    def _finish(self, alarm_id: str) -> None:
        stem = self._clips.pop(alarm_id).stem
        self._store.append(stem, b"", sync=True)
        self._store.growing.discard(stem)
        self._finished.put_nowait(alarm_id)

    def _finish_all(self) -> None:
        self._seal()
        for alarm_id in tuple(self._clips):
            self._finish(alarm_id)

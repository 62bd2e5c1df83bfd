"""Which windows of a stream hold bad signal."""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bci_server.core.signal import Array, SignalInfo
from bci_server.dsp.holes import Piece
from bci_server.dsp.ring_buffer import RingBuffer
from bci_server.gate.dead_electrodes import CanSpare, DeadElectrodes
from bci_server.gate.quality import NO_SIGNAL, SPAN, Fault, SpanJudge, middle, named_faults
from bci_server.gate.slow_checks import SlowChecks
from bci_server.gate.window_spectra import SPECTRUM_SECONDS

MOST_LOST_SHARE = 0.45
SURGE = 4.0
"""Noise this many times its usual level, on most channels, is muscle or interference."""
USUAL_SECONDS = 30.0
USUAL_SECONDS_IN_SURGE = 300.0
"""A lasting change becomes the usual level in the end, or it would stop the chair for ever."""
BLINK_SITES = ("Fp", "AF", "F7", "F8", "TP9", "TP10")
"""A headband has only these, so a blink is on most of its channels, as a surge is."""
LOOK_EVERY, LOOK_EVERY_IF_MOVING = 1.0, 0.5
AWAY_AFTER = 4.0
"""Seconds without EEG after which the cap may have been off, and is treated as changed."""
_IS_ABSENCE = np.array([fault in NO_SIGNAL for fault in Fault])


class Finding(NamedTuple):
    """About one window."""

    faults: dict[str, Fault]
    eeg: bool = True
    changed: bool = False
    """The cap has just been found changed, so what was learned of it no longer holds."""
    dead: Array | None = None
    """If it has just changed, the fault of each electrode that is done without from here on."""


class SignalGate:
    """Judges the newest span at every hop, and the newest seconds at some of them.

    A fault stands until it has left the window. Given `can_spare`, the gate guards a model that
    moves someone: it looks harder and more often, and does without dead electrodes.
    """

    def __init__(
        self,
        info: SignalInfo,
        window: float,
        hop: float,
        most_pushed: int,
        can_spare: CanSpare | None = None,
        muscle_is_fault: bool = True,
    ) -> None:
        self._muscle_is_fault = muscle_is_fault
        self._channels, self._rate = info.channels, info.rate
        self._hop = hop
        self._sees_blinks = all(name.startswith(BLINK_SITES) for name in info.channels)
        self._span = max(8, math.ceil(max(SPAN, hop) * info.rate))
        self._lasts = max(0, round(window * info.rate) - self._span // 2)
        self._judge = SpanJudge(info.rate, self._span)
        self._usual_log_noise, self._spans_seen = 0.0, 0
        self._dead = DeadElectrodes(len(info.channels), hop, can_spare) if can_spare else None
        every = LOOK_EVERY_IF_MOVING if can_spare else LOOK_EVERY
        # The spectra overlap, so one pop in noise could pass for EEG in all that hold it.
        passes = 1 + math.ceil(max(window, SPECTRUM_SECONDS) / max(every, hop))
        self._slow_checks = SlowChecks(info, can_spare is not None, passes)
        self._look_every = math.floor((every - hop / 2) * info.rate)
        self._reach = self._slow_checks.length + self._span
        self._capacity = self._reach + self._span + most_pushed
        self._change: Array | None = None
        self._noise: Array = np.zeros(len(info.channels))
        self._hops_away = self._owed = 0
        self._empty()

    def restart(self) -> None:
        """After a gap or a reconnection. What is known of the person and the cap is kept."""
        self.catch_up()
        unseen = min(self._raw.written - self._looked_at, self._reach)
        self._slow_checks.interrupt(
            self._raw.stretch(self._raw.written - unseen, self._raw.written)
        )
        self._empty()

    def catch_up(self) -> None:
        """Between hops, makes the slow checks that are due. No result depends on this call."""
        if self._owed:
            self._look()

    def _empty(self) -> None:
        self._samples = self._raw = RingBuffer(len(self._channels), self._capacity)
        """One buffer serves for both until mains is removed."""
        self._lost: list[int] = []
        self._faults = np.zeros(len(self._channels), dtype=np.int8)
        self._until = np.zeros(len(self._channels), dtype=np.int64)
        self._clear_after = -1
        self._looked_at = 0

    def append(self, piece: Piece) -> None:
        self.catch_up()
        if piece.lost is not None:
            start = self._samples.written
            self._lost = [at for at in self._lost if at >= start - self._capacity]
            self._lost += (start + np.flatnonzero(piece.lost)).tolist()
        if piece.raw is not None and self._raw is self._samples:
            self._raw = copy.deepcopy(self._samples)
        if self._raw is not self._samples:
            self._raw.append(piece.samples if piece.raw is None else piece.raw)
        self._samples.append(piece.samples)

    def faults_at(self, ends: Sequence[int]) -> list[dict[str, Fault]]:
        return [finding.faults for finding in self.findings_at(ends)]

    def findings_at(self, ends: Sequence[int]) -> list[Finding]:
        """About the windows that end at these samples, counted from the restart."""
        judged = [end for end in ends if end >= self._span]
        found = [Finding({}) for _ in range(len(ends) - len(judged))]
        if not judged:
            return found
        cleaned = None if self._raw is self._samples else self._spans(self._samples, judged)
        verdict = self._judge(self._spans(self._raw, judged), cleaned)
        for index, (end, level) in enumerate(
            zip(judged, middle(verdict.noise).tolist(), strict=True)
        ):
            faults, noise = verdict.faults[index], verdict.noise[index]
            self.catch_up()
            if self._lost and (
                sum(end - self._span <= at < end for at in self._lost)
                > MOST_LOST_SHARE * self._span
            ):
                faults[:] = Fault.LOST
            dead = self._set_dead_aside(faults)
            absent = bool(np.count_nonzero(faults)) and _IS_ABSENCE[faults].any()
            if self._muscle_is_fault and not np.count_nonzero(faults):
                self._mark_surge(end, faults, noise, level)
            self._let_stand(end, faults, self._lasts)
            self._plan_look(end, noise)
            found.append(self._finding(end, dead, absent))
        return found

    def _spans(self, samples: RingBuffer, ends: Sequence[int]) -> Array:
        return np.array([samples.stretch(end - self._span, end) for end in ends])

    def _set_dead_aside(self, faults: Array) -> Array | None:
        if self._dead is None:
            return None
        if self._slow_checks.silent is not None:
            faults[self._slow_checks.silent & (faults == 0)] = Fault.SILENT
        changed = self._dead.update(faults)
        if np.count_nonzero(self._dead.faults):
            faults[self._dead.faults > 0] = Fault.NONE
        return self._dead.faults if changed else None

    def _mark_surge(self, end: int, faults: Array, noise: Array, level: float) -> None:
        excess = math.log(level + 1e-3) - self._usual_log_noise
        if self._spans_seen * self._hop >= 1 and excess > math.log(SURGE):
            if self._sees_blinks and self._judge.is_slow(self._spans(self._samples, [end])[0]):
                return
            faults[noise >= level] = Fault.NOISY
            self._usual_log_noise += excess * self._hop / USUAL_SECONDS_IN_SURGE
        elif not self._slow_checks.not_eeg_reason:
            self._spans_seen += 1
            self._usual_log_noise += excess * max(1 / self._spans_seen, self._hop / USUAL_SECONDS)

    def _let_stand(self, end: int, faults: Array, samples: int) -> None:
        if np.count_nonzero(faults):
            self._clear_after = max(self._clear_after, end + samples)
            self._faults = np.where(faults, faults, self._faults)
            self._until[faults > 0] = end + samples

    def _plan_look(self, end: int, noise: Array) -> None:
        """With short hops a look counts from the next, and so is made between the two."""
        if end >= max(self._slow_checks.length, self._looked_at + self._look_every):
            self._owed, self._noise = end, noise
            if self._hop > SPAN or not self._looked_at:
                self._look()

    def _look(self) -> None:
        end, self._owed = self._owed, 0
        new = min(end - self._looked_at, self._reach)
        samples = self._samples.stretch(end - max(new, self._slow_checks.length), end)
        raw = self._raw.stretch(end - new, end)
        bad = (self._until >= end) & (self._faults != Fault.SILENT)
        dead = self._dead.faults > 0 if self._dead else np.zeros_like(bad)
        was_not_eeg = self._slow_checks.not_eeg_reason
        self._change = self._slow_checks.look(samples, raw, bad, dead, self._noise)
        self._looked_at = end
        if (
            self._slow_checks.not_eeg_reason
            and not was_not_eeg
            and self._spans_seen * self._hop <= SPECTRUM_SECONDS
        ):
            # The level of what came before the cap was on says nothing about the person's.
            self._spans_seen = 0

    def _finding(self, end: int, dead: Array | None, absent: bool) -> Finding:
        changed, not_eeg_reason = self._change is not None, self._slow_checks.not_eeg_reason
        if self._change is not None:
            self._let_stand(end, self._change, max(self._lasts, self._slow_checks.length))
            self._change, self._spans_seen = None, 0
        faults: dict[str, Fault] = {}
        if end <= self._clear_after:
            faults = named_faults(self._channels, self._faults * (self._until >= end))
        if not_eeg_reason and not faults:
            faults = dict.fromkeys(self._channels, not_eeg_reason)
            absent = True
        if absent:
            self._hops_away += 1
            changed |= self._hops_away == math.ceil(AWAY_AFTER / self._hop)
        elif not faults:
            self._hops_away = 0
        return Finding(faults, not not_eeg_reason, changed, dead)

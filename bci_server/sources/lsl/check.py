"""Listening to a stream for a moment, to say what is wrong with it."""

import time
from collections import Counter
from dataclasses import dataclass

import numpy as np

from bci_server.core.channels import electrodes_of, is_eeg
from bci_server.core.errors import BciError
from bci_server.core.overrides import Overrides
from bci_server.core.signal import Array, SignalInfo
from bci_server.core.units import microvolts_per
from bci_server.gate.quality import SPAN, Fault, SpanJudge, fault_fix, fault_name
from bci_server.sources.lsl.connection import Connection
from bci_server.sources.lsl.library import LostError, LslTimeoutError, pylsl

FAULTY_SHARE = 0.25
MOST_LOST_SHARE = 0.05


@dataclass(frozen=True)
class ChannelReport:
    label: str
    amplitude: float | None
    """The usual swing within a quarter second, in microvolts."""
    finding: str
    fix: str = ""


@dataclass(frozen=True)
class StreamReport:
    findings: list[str]
    channels: list[ChannelReport]
    measured_rate: float | None = None


def check_stream(stream: pylsl.StreamInfo, overrides: Overrides, seconds: float) -> StreamReport:
    pieces = []
    try:
        connection = Connection(stream, overrides)
        connection.inlet.start()
        until = time.monotonic() + seconds
        while time.monotonic() < until:
            pieces += [signal.chunk.lost_as_nan() for signal in connection.pull(1)]
        connection.inlet.close()
    except (LostError, LslTimeoutError):
        return StreamReport(["The stream went away; restart the amplifier's program."], [])
    except BciError as error:
        return StreamReport([str(error)], [])

    layout, pace = connection.layout, connection.pace
    findings = [text for text in (connection.problem, pace.note) if text]
    if not any(map(electrodes_of, layout.info.channels)):
        lack = "are not named after electrodes" if layout.labelled else "have no labels"
        findings.append(f"The channels {lack}; give a channel map with --channels C3,Cz,C4,...")
    if not overrides.unit and not any(map(microvolts_per, layout.units)):
        findings.append("No unit is declared, so microvolts are assumed; --unit gives another.")
    samples = np.concatenate([np.empty((len(layout.scales), 0)), *pieces], axis=1)
    heard = samples[:, np.isfinite(samples).any(axis=0)]
    if heard.shape[1] < max(8, layout.info.rate):
        return StreamReport([*findings, "Next to no samples came; start the acquisition."], [])
    if (lost := 1 - heard.shape[1] / samples.shape[1]) > MOST_LOST_SHARE:
        findings.append(f"{lost:.0%} of the samples were lost; {fault_fix(Fault.LOST)}.")
    return StreamReport(findings, _channel_reports(layout.info, heard), pace.measured_rate)


def _channel_reports(info: SignalInfo, samples: Array) -> list[ChannelReport]:
    reports = [ChannelReport(label, None, "not EEG, left out") for label in info.channels]
    rows = [row for row, label in enumerate(info.channels) if is_eeg(label)]
    if not rows:
        return reports
    length = max(8, round(SPAN * info.rate))
    eeg = np.nan_to_num(samples[rows, : samples.shape[1] // length * length], posinf=0, neginf=0)
    spans = eeg.reshape(len(rows), -1, length).swapaxes(0, 1)
    faults = SpanJudge(info.rate, length)(spans).faults
    amplitudes = np.median(np.ptp(spans, axis=2), axis=0).tolist()
    for row, found, amplitude in zip(rows, faults.T.tolist(), amplitudes, strict=True):
        bad = Counter(Fault(fault) for fault in found if fault)
        reports[row] = ChannelReport(info.channels[row], amplitude, "good")
        if bad.total() >= FAULTY_SHARE * len(found):
            fault = bad.most_common(1)[0][0]
            reports[row] = ChannelReport(
                info.channels[row], amplitude, fault_name(fault), fault_fix(fault)
            )
    return reports

"""How long `scan` takes over a simulated night of eight hours and 21 channels."""

import tempfile
from pathlib import Path

import numpy as np
from pyedflib import EdfWriter
from pyedflib.highlevel import make_signal_headers

from bci_server.core.signal import SignalInfo
from bci_server.sources.scenario import Scenario
from bci_server.sources.simulator.faults import SimulatedFault
from bci_server.sources.simulator.session import SimulatedSession
from benchmarks.seizure_scale import measured

SITES = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2 FT9 FT10"
HOURS, RATE = 8, 256


def write_night(path: Path) -> None:
    """With a seizure in each hour. No hour is a copy, which the gate would take for a loop."""
    info = SignalInfo(tuple(SITES.split()), RATE)
    seizures = [SimulatedFault("seizure", 3600 * hour + 2000, 60) for hour in range(HOURS)]
    night = Scenario(path, SimulatedSession([], 1, 3600 * HOURS, info), seizures)
    headers = make_signal_headers(
        list(info.channels), sample_frequency=RATE, physical_min=-3000, physical_max=3000
    )
    with EdfWriter(str(path), len(headers)) as writer:
        writer.setSignalHeaders(headers)
        for chunk in night.chunks(40.0):
            for second in np.split(chunk.samples, len(chunk) // RATE, axis=1):
                writer.blockWritePhysicalSamples(second.ravel())


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        night = Path(folder) / "night.edf"
        write_night(night)
        for options in (["--json"], ["--report", str(night.with_suffix(".html"))]):
            clock, processor, peak = measured("scan", night, *options)
            print(
                f"scan {options[0]}: {clock:.1f} s, {processor:.1f} s of processor, {peak:.0f} MB"
            )


if __name__ == "__main__":
    main()

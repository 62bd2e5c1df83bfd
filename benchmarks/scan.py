"""How long `scan` takes over a simulated night of eight hours and 21 channels."""

import tempfile
from pathlib import Path

import edfio
import numpy as np

from bci_server.core.signal import SignalInfo
from bci_server.sources.scenario import Scenario
from bci_server.sources.simulator.faults import SimulatedFault
from bci_server.sources.simulator.session import SimulatedSession
from benchmarks.seizure_scale import measured

SITES = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2 FT9 FT10"
HOURS, RATE = 8, 256
RECORD_COUNT = slice(236, 244)
"""Where an EDF header has it."""


def write_night(path: Path) -> None:
    """One hour with one seizure, again and again."""
    info = SignalInfo(tuple(SITES.split()), RATE)
    hour = Scenario(
        path, SimulatedSession([], 1, 3600, info), [SimulatedFault("seizure", 2000, 60)]
    )
    samples = np.hstack([chunk.samples.astype(np.float32) for chunk in hour.chunks(60.0)])
    signals = [
        edfio.EdfSignal(row.astype(float), RATE, label=label, physical_dimension="uV")
        for row, label in zip(samples, info.channels, strict=True)
    ]
    edf = edfio.Edf(signals)
    content = edf.to_bytes()
    header = bytearray(content[: edf.bytes_in_header_record])
    header[RECORD_COUNT] = f"{HOURS * edf.num_data_records:<8}".encode()
    with path.open("wb") as file:
        file.writelines([header, *[content[len(header) :]] * HOURS])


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

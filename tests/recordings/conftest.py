import struct

import edfio
import numpy as np
import pytest


@pytest.fixture(scope="session")
def whole():
    """All of a recording's samples, with NaN in its gaps."""
    return lambda recording: np.hstack([chunk.lost_as_nan() for chunk in recording.chunks()])


@pytest.fixture(scope="session")
def write_edf():
    """Writes noise at 100 Hz, with annotations given as (onset, duration, text)."""

    def write(path, annotations=(), seconds=20, channels=(("C3", 100, "uV"), ("C4", 100, "uV"))):
        rng = np.random.default_rng(0)
        signals = [
            edfio.EdfSignal(
                rng.normal(0, 20, seconds * rate), rate, label=label, physical_dimension=unit
            )
            for label, rate, unit in channels
        ]
        path.parent.mkdir(parents=True, exist_ok=True)
        edfio.Edf(signals, annotations=[edfio.EdfAnnotation(*a) for a in annotations]).write(path)
        return path

    return write


@pytest.fixture(scope="session")
def write_gdf():
    """Writes 30 s at 250 Hz laid out as in the Graz data sets, with events as (second, code)."""

    def write(path, events, version="2.11"):
        old = version < "1.9"
        digital = np.random.default_rng(0).integers(-900, 900, (7500, 3), dtype="<i2")
        digital[:100] = -32768
        fixed = bytearray(f"GDF {version}".encode().ljust(256, b"\0"))
        struct.pack_into("<q", fixed, 184, 1024 if old else 4)
        struct.pack_into("<q3I", fixed, 236, 7500, 1, 250, 3)
        if old:
            fixed[8:184] = b"X X".ljust(160) + b"2005010112000000"
        limit = "<q" if old else "<d"
        fields = [
            bytes(80),
            b"uV      " if old else b"\0" * 6,
            b"" if old else struct.pack("<H", 4275),
            *(struct.pack("<d", value) for value in (-100, 100)),
            *(struct.pack(limit, value) for value in (-32768, 32767)),
            bytes(80),
            *(struct.pack("<I", value) for value in (1, 3)),
            bytes(32),
        ]
        labels = b"".join(name.ljust(16) for name in (b"EEG:C3", b"EEG:Cz", b"EEG:C4"))
        count = len(events)
        if old:
            table = b"\1" + (250).to_bytes(3, "little") + struct.pack("<I", count)
        else:
            table = b"\1" + count.to_bytes(3, "little") + struct.pack("<f", 250)
        table += struct.pack(f"<{count}I", *(second * 250 + 1 for second, _ in events))
        table += struct.pack(f"<{count}H", *(code for _, code in events))
        path.write_bytes(fixed + labels + b"".join(f * 3 for f in fields) + digital.data + table)
        return path

    return write


def xdf_stream(number, name, stamps, values, rate=0, kind="Markers", channels="", source=None):
    """A stream's header and samples. `channels` is the XML that describes them."""

    def chunk(tag, content):
        return b"\4" + struct.pack("<IHI", len(content) + 6, tag, number) + content

    def sample(stamp, row):
        if is_text:
            return struct.pack("<BdBB", 8, stamp, 1, len(row)) + row.encode()
        return struct.pack(f"<Bd{len(row)}f", 8, stamp, *row)

    is_text = isinstance(values[0], str)
    header = (
        f"<info><name>{name}</name><type>{kind}</type><source_id>{source or name}</source_id>"
        f"<channel_count>{1 if is_text else len(values[0])}</channel_count>"
        f"<channel_format>{'string' if is_text else 'float32'}</channel_format>"
        f"<nominal_srate>{rate}</nominal_srate><desc><channels>{channels}</channels></desc></info>"
    )
    samples = b"".join(map(sample, stamps, values))
    return chunk(2, header.encode()) + chunk(3, b"\4" + struct.pack("<I", len(stamps)) + samples)


@pytest.fixture(scope="session")
def write_xdf():
    """Writes streams, each given as the arguments of `xdf_stream` after the number."""

    def write(path, *streams):
        content = (xdf_stream(number, **stream) for number, stream in enumerate(streams, 1))
        path.write_bytes(b"XDF:" + b"".join(content))
        return path

    return write

"""What a station tells its engine when a real outlet goes silent, or comes back."""

from bci_server.core.interruptions import Interruption
from bci_server.engine.output import DeliveryCallback
from bci_server.live import station as station_module
from tests.support.amplifier import Amplifier, unique_name
from tests.support.live import running


async def test_a_reconnection_keeps_the_patients_baseline():
    name, causes = unique_name(), []
    async with running(name, "seizure") as bed:
        bed.station.outputs.append(
            DeliveryCallback(
                lambda o: hasattr(o.delivery, "info") and causes.append(o.interruption)
            )
        )
        kept = []
        for _ in range(2):
            with Amplifier(name):
                await bed.until(state="live")
                await bed.until(type="prediction")
                kept += bed.station._worker._decoders._decoders
            await bed.until(state="signal_lost")
            bed.read = len(bed.events)
    assert causes[:2] == [Interruption.NEW_SIGNAL, Interruption.RECONNECTION]
    assert kept[0] is kept[1]


async def test_a_long_silence_ends_the_seizure_as_cut_short(monkeypatch):
    with Amplifier() as amplifier:
        async with running(amplifier.name, "seizure") as bed:
            await bed.until(type="prediction")
            (detector,) = bed.station.arbiter._states.detectors
            detector.seizure, detector.seen = (0.0, 0.9), True
            await bed.until(type="alarm", state="raised")
            monkeypatch.setattr(station_module, "OUTAGES", ((0.5, Interruption.ABSENCE),))
            await bed.until(type="prediction")
            amplifier.silent = True
            assert (await bed.until(type="alarm", state="cleared"))["cut_short"]

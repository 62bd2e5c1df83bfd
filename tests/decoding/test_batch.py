"""Beds whose steps are computed together must get exactly what each would alone."""

from collections import defaultdict

import numpy as np

from bci_server.core.signal import Chunk, SignalInfo
from bci_server.decoding.batch import compute_batch
from bci_server.decoding.decoder import Decoder
from bci_server.decoding.model_file import load_model
from bci_server.methods.seizure.signs import SeizureSigns
from bci_server.recordings.readers import open_recording
from bci_server.sources.simulator.person import SIMULATED, SimulatedPerson


def by_seconds(samples, info):
    edges = np.arange(info.rate, samples.shape[1], info.rate).astype(int)
    return [Chunk(part) for part in np.hsplit(samples, edges)]


def told(readings):
    return [
        (r.t, r.error, r.remark, r.faults, None if r.probabilities is None else [*r.probabilities])
        for r in readings
    ]


def alone(model, info, chunks):
    decoder = Decoder(model, info)
    return told(reading for chunk in chunks for reading in decoder.push(chunk))


def together(model, beds):
    """Each bed is a layout and its chunks. Gives their readings, and every batch's requests."""
    decoders = [Decoder(model, info) for info, _ in beds]
    readings, batches = [[] for _ in beds], []
    for turn in range(max(len(chunks) for _, chunks in beds)):
        going = {
            bed: decoders[bed].push_in_batches(chunks[turn])
            for bed, (_, chunks) in enumerate(beds)
            if turn < len(chunks)
        }
        while going:
            paused = defaultdict(list)
            for bed in list(going):
                try:
                    request = next(going[bed])
                    paused[request.kind].append(request)
                except StopIteration as end:
                    readings[bed] += end.value
                    del going[bed]
            # Now and then a bed gets no result, as when it was the only one due.
            for requests in filter(None, (each[turn % 5 == 4 :] for each in paused.values())):
                compute_batch(requests)
                batches.append(requests)
    return [told(each) for each in readings], batches


def simulated(seed, seconds=16):
    return SimulatedPerson(seed, SIMULATED).samples(round(seconds * SIMULATED.rate))


def test_troubled_beds_and_other_caps_change_nothing_for_the_rest():
    model, second = load_model("seizure"), round(SIMULATED.rate)
    flat, huge, holed, humming, sound, other = (simulated(seed) for seed in range(6))
    flat[:, 5 * second :] = 0
    huge[2, 4 * second :] *= 1e9
    holed[:, 6 * second : 8 * second] = np.nan
    humming += 80 * np.outer(range(len(humming)), np.sin(np.arange(16 * second) * 25 / second))
    beds = [(SIMULATED, by_seconds(x, SIMULATED)) for x in (flat, huge, holed, humming, sound)]
    rows = [row for row, name in enumerate(SIMULATED.channels) if name != "Fp1"]
    smaller = SignalInfo(tuple(SIMULATED.channels[row] for row in rows), SIMULATED.rate)
    beds.append((smaller, by_seconds(other[rows], smaller)))
    readings, batches = together(model, beds)
    assert readings == [alone(model, *bed) for bed in beds]
    assert any(remark.blind for _, _, remark, *_ in readings[3])
    assert max(map(len, batches)) >= 5
    assert all(request.result for batch in batches for request in batch)


def test_real_seizures_are_judged_alike_to_the_last_digit(data):
    model, beds = load_model("seizure"), []
    for person in ("PN00", "PN03", "PN09", "PN16"):
        recording = open_recording(data / "siena" / person / f"{person}-1.edf")
        beds.append((recording.info, list(recording.chunks(1.0))[35:95]))
    readings, _ = together(model, beds)
    assert readings == [alone(model, *bed) for bed in beds]
    levels = [each[-1][1] for bed in readings for each in bed if each[-1]]
    assert min(levels) < 0.1 and max(levels) > 0.9


def test_a_step_that_fails_on_one_bed_fails_for_that_bed_alone(monkeypatch):
    pooled = SeizureSigns._pooled

    def failing_on_flat_signal(step, x, *arguments, **options):
        result = pooled(step, x, *arguments, **options)
        if not x.any(axis=1).all():
            raise ValueError("nothing to pool")
        return result

    monkeypatch.setattr(SeizureSigns, "_pooled", failing_on_flat_signal)
    model, signals = load_model("seizure"), [simulated(1, 8), simulated(2, 8), 0 * simulated(3, 8)]
    beds = [(SIMULATED, by_seconds(samples, SIMULATED)) for samples in signals]
    readings, _ = together(model, beds)
    assert readings == [alone(model, *bed) for bed in beds]
    assert [any(error for _, error, *_ in bed) for bed in readings] == [False, False, True]

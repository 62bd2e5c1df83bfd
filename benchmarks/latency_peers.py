"""Other ways from LSL to a websocket, each run as a program with KIND STREAM PORT."""

import asyncio
import json
import sys
from itertools import pairwise

import numpy as np
from websockets.asyncio.server import broadcast, serve

from benchmarks.motor_peer import HOP, RATE, WINDOW, peer_pipeline

N_CHANNELS = 64


def fitted_pipeline():
    windows = np.random.default_rng(0).normal(0, 10, (60, N_CHANNELS, WINDOW))
    return peer_pipeline().fit(windows, ["left", "right", "rest"] * 20)


def publish(server, probabilities):
    message = json.dumps({"type": "prediction", "probabilities": probabilities.tolist()})
    broadcast(server.connections, message)


async def listen(port):
    return await serve(lambda socket: socket.wait_closed(), "127.0.0.1", port, compression=None)


async def no_computing(name, port):
    import pylsl

    server = await listen(port)
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name)[0])
    while True:
        samples, _ = await asyncio.to_thread(inlet.pull_chunk, 1.0, HOP, as_numpy=True)
        if len(samples):
            publish(server, samples[0, :3])


async def with_mne_lsl(name, port):
    from mne_lsl.stream import StreamLSL

    pipeline, server = fitted_pipeline(), await listen(port)
    stream = StreamLSL(bufsize=2, name=name).connect(acquisition_delay=None, timeout=10)
    stream.filter(8, 30, picks="all")
    while True:
        stream.acquire()
        if stream.n_new_samples >= HOP:
            publish(server, pipeline.predict_proba(stream.get_data()[0][np.newaxis])[0])
        await asyncio.sleep(0.001)


def with_ezmsg(name, port):
    import ezmsg.core as ez
    from ezmsg.lsl.inlet import LSLInfo, LSLInletUnit
    from ezmsg.sigproc.butterworthfilter import ButterworthFilter
    from ezmsg.sigproc.window import Window
    from ezmsg.util.messages.axisarray import AxisArray

    class Classify(ez.Unit):
        INPUT_SIGNAL = ez.InputStream(AxisArray)

        async def initialize(self):
            self.pipeline, self.server = fitted_pipeline(), await listen(port)

        @ez.subscriber(INPUT_SIGNAL)
        async def on_window(self, message):
            publish(self.server, self.pipeline.predict_proba(message.data.T[np.newaxis])[0])

    units = {
        "INLET": LSLInletUnit(info=LSLInfo(name=name)),
        "FILTER": ButterworthFilter(order=4, cuton=8, cutoff=30, coef_type="sos"),
        "WINDOW": Window(window_dur=WINDOW / RATE, window_shift=HOP / RATE, zero_pad_until="none"),
        "CLASSIFY": Classify(),
    }
    chain = list(units.values())
    links = [(a.OUTPUT_SIGNAL, b.INPUT_SIGNAL) for a, b in pairwise(chain)]
    ez.run(components=units, connections=links, force_single_process=True)


if __name__ == "__main__":
    kind, stream_name, port_number = sys.argv[1], sys.argv[2], int(sys.argv[3])
    if kind == "ezmsg":
        with_ezmsg(stream_name, port_number)
    else:
        asyncio.run(
            {"floor": no_computing, "mne-lsl": with_mne_lsl}[kind](stream_name, port_number)
        )

"""Other ways from LSL to a websocket, each run as a program with KIND STREAM PORT [LSL_PORT]."""

import asyncio
import json
import signal
import sys

import numpy as np
from websockets.asyncio.server import Server, broadcast, serve

from bci_server.core.signal import Array
from benchmarks.loopback import WARD_PORTS, confine, require_confined

WINDOW, HOP = 320, 20
MOTOR_STRIP = [
    f"{row}{column}" for row in ("FC", "C", "CP") for column in ("5", "3", "1", "z", "2", "4", "6")
]


def publish(server: Server, probabilities: Array) -> None:
    message = json.dumps({"type": "prediction", "probabilities": probabilities.tolist()})
    broadcast(server.connections, message)


async def listen(port: int) -> Server:
    return await serve(lambda socket: socket.wait_closed(), "127.0.0.1", port, compression=None)


async def no_computing(name: str, port: int, lsl_port: int) -> None:
    import pylsl

    require_confined(pylsl.StreamOutlet(pylsl.StreamInfo("probe")).get_info().as_xml(), lsl_port)
    server = await listen(port)
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name)[0])
    while True:
        samples, _ = await asyncio.to_thread(inlet.pull_chunk, 5.0, HOP, as_numpy=True)
        if len(samples):
            publish(server, samples[0, :3])


async def with_mne_lsl(name: str, port: int, lsl_port: int) -> None:
    from mne_lsl.lsl import StreamInfo, StreamOutlet
    from mne_lsl.stream import StreamLSL
    from pyriemann.estimation import Covariances
    from pyriemann.tangentspace import TangentSpace
    from sklearn.linear_model import LogisticRegression
    from sklearn.pipeline import make_pipeline

    probe = StreamInfo("probe", "", 1, 0, "float32", "probe")
    require_confined(StreamOutlet(probe).get_sinfo().as_xml, lsl_port)
    windows = np.random.default_rng(0).normal(0, 10, (60, len(MOTOR_STRIP), WINDOW))
    pipeline = make_pipeline(Covariances("scm"), TangentSpace(), LogisticRegression())
    pipeline.fit(windows, ["left", "right", "rest"] * 20)
    server = await listen(port)
    stream = StreamLSL(bufsize=2, name=name).connect(acquisition_delay=None, timeout=10)
    stream.pick(MOTOR_STRIP).filter(8, 30, picks="all")
    surplus = 0
    while True:
        stream.acquire()
        if (count := surplus + stream.n_new_samples) >= HOP:
            # Carried over, or one late poll would shift every later hop.
            surplus = count % HOP
            publish(server, pipeline.predict_proba(stream.get_data()[0][np.newaxis])[0])
        await asyncio.sleep(0.001)


if __name__ == "__main__":
    kind, stream_name, port_number, *shared = sys.argv[1:]
    first_port = confine(WARD_PORTS, int(shared[0]) if shared else None)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    peer = {"transport": no_computing, "mne-lsl": with_mne_lsl}[kind]
    asyncio.run(peer(stream_name, int(port_number), first_port))

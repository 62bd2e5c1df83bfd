import os

from benchmarks.loopback import WARD_PORTS, confine

# A part that runs as a process of its own joins the streams of the one that started it.
LSL_PORT = confine(WARD_PORTS, int(os.environ.get("SPEED_LSL_PORT", 0)))
os.environ["SPEED_LSL_PORT"] = str(LSL_PORT)

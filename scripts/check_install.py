"""Installs the project as a user would, and runs the demo and the shipped models elsewhere.

python scripts/check_install.py          from a wheel built here
python scripts/check_install.py --git    from this repository's last commit, by its git URL
"""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
import venv
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent
PATIENCE = 600
STILL_FOR = 3.0
"""Seconds of signal with still eyes, against which the next blink stands out."""


def require(condition: object, failure: str) -> None:
    if not condition:
        raise SystemExit(f"The installed package is broken: {failure}.")


def install(folder: Path, from_git: bool) -> Path:
    venv.create(folder / "env", with_pip=True)
    programs = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
    pip = [str(programs / "python"), "-m", "pip", "--quiet", "--disable-pip-version-check"]
    source = f"git+{CHECKOUT.as_uri()}"
    if not from_git:
        subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", folder, CHECKOUT], check=True)
        source = str(next(folder.glob("*.whl")))
    subprocess.run([*pip, "install", "--no-compile", source], check=True)
    return programs / "bci-server"


def check_models(program: Path, folder: Path) -> None:
    models = ("motor", "flicker", "blink", "seizure")
    command = [str(program), "replay", "seizure", *(f"--model={name}" for name in models)]
    events = list(map(json.loads, subprocess.check_output(command, cwd=folder).splitlines()))
    require({e.get("model") for e in events} >= set(models), "a model predicts nothing")
    require(any(e["type"] == "alarm" for e in events), "the simulated seizure raises no alarm")


def ride_until_moving(direct: urllib.request.OpenerDirector, address: str) -> None:
    """Two long blinks wake the chair, and one takes an offer. Blinks without a pause are none."""
    still_until = STILL_FOR
    while True:
        with direct.open(f"{address}v1/status") as answer:
            (station,) = json.load(answer)["stations"]
        ride = station["ride"] or {}
        if ride.get("state") == "moving":
            return
        blinks = 2 if ride.get("state") == "parked" else int(ride.get("offer") == "forward")
        if blinks and station["t"] >= still_until:
            still_until = station["t"] + 2 * blinks + STILL_FOR
            for _ in range(blinks):
                direct.open(f"{address}demo/blink", b"").close()
        time.sleep(0.1)


def check_demo(program: Path, folder: Path) -> None:
    command = [str(program), "demo", "--no-browser", "--port", "0"]
    with subprocess.Popen(
        command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as demo:
        assert demo.stdout
        timer = threading.Timer(PATIENCE, demo.kill)
        timer.start()
        try:
            greeting = next((line for line in demo.stdout if "Dashboard at" in line), "")
            require(greeting, "the demo does not start")
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            address = greeting.split()[2]
            for path, sign in ("", b"<html"), ("ride", b"<html"), ("static/course.json", b"walls"):
                with direct.open(address + path) as page:
                    require(sign in page.read(), f"/{path} is missing")
            ride_until_moving(direct, address)
            require(any(" intent " in line for line in demo.stdout), "the demo sends no move")
        finally:
            timer.cancel()
            demo.terminate()


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        program = install(folder, from_git="--git" in sys.argv)
        check_models(program, folder)
        check_demo(program, folder)
    print("The installed package runs the demo and the shipped models outside the checkout.")


if __name__ == "__main__":
    main()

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
import urllib.request
import venv
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent
PATIENCE = 120


def require(condition, failure):
    if not condition:
        raise SystemExit(f"The installed package is broken: {failure}.")


def install(folder, from_git):
    venv.create(folder / "env", with_pip=True)
    programs = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
    pip = [programs / "python", "-m", "pip", "--quiet", "--disable-pip-version-check"]
    source = f"git+{CHECKOUT.as_uri()}"
    if not from_git:
        subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", folder, CHECKOUT], check=True)
        source = next(folder.glob("*.whl"))
    subprocess.run([*pip, "install", "--no-compile", source], check=True)
    return programs / "bci-server"


def check_models(program, folder):
    command = [program, "replay", "seizure", "--model", "motor", "--model", "seizure"]
    events = list(map(json.loads, subprocess.check_output(command, cwd=folder).splitlines()))
    require({e.get("model") for e in events} >= {"motor", "seizure"}, "a model predicts nothing")
    require(any(e["type"] == "alarm" for e in events), "the simulated seizure raises no alarm")


def check_demo(program, folder):
    command = [program, "demo", "--no-browser", "--port", "0"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, cwd=folder, **pipes) as demo:
        timer = threading.Timer(PATIENCE, demo.kill)
        timer.start()
        try:
            greeting = next((line for line in demo.stdout if "Dashboard at" in line), "")
            require(greeting, "the demo does not start")
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with direct.open(greeting.split()[2]) as page:
                require(b"<html" in page.read(), "the dashboard is missing")
            require(any(" intent " in line for line in demo.stdout), "the demo sends no move")
        finally:
            timer.cancel()
            demo.terminate()


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        program = install(folder, from_git="--git" in sys.argv)
        check_models(program, folder)
        check_demo(program, folder)
    print("The installed package runs the demo and both shipped models outside the checkout.")


if __name__ == "__main__":
    main()

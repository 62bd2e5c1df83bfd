"""The guides' commands run as they are printed, and the manual's links lead somewhere."""

import hashlib
import os
import pty
import re
import shlex
import shutil
import threading
from contextlib import ExitStack, suppress
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path
from types import SimpleNamespace

import matplotlib
import pytest

from tests.support.processes import Program, Server, output_of, wait_until
from tests.support.sockets import scripted

ROOT = Path(__file__).parent.parent
PAGES = sorted([ROOT / "README.md", ROOT / "CREDITS.md", *(ROOT / "docs").rglob("*.md")])
BLOCKS = re.compile(r"^    bci-server (.+)|^```(python|toml)\n((?s:.*?))^```", re.MULTILINE)


def steps_of(guide):
    """Each is a command's words, or the text of a block of code."""
    text = (ROOT / "docs" / "guides" / f"{guide}.md").read_text()
    return [
        shlex.split(line.partition(" > ")[0]) if line else code
        for line, _, code in BLOCKS.findall(text)
    ]


def with_values(words, **values):
    """With stand-ins for hardware and other machines. None leaves an option out."""
    words = list(words)
    for name, value in values.items():
        if (option := f"--{name.replace('_', '-')}") in words:
            at = words.index(option)
            words[at : at + 2] = [] if value is None else [option, value]
    return words


def wait_for_signal(server):
    def is_live():
        return all(one["state"] == "live" for one in server.get("/v1/status").json()["stations"])

    wait_until(is_live, "live signal")
    return server.get("/v1/status").json()["stations"]


@pytest.fixture
def http_server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ExitStack() as stack:

        def start(handler):
            server = stack.enter_context(HTTPServer(("127.0.0.1", 0), handler))
            threading.Thread(target=server.serve_forever, args=[0.01]).start()
            stack.callback(server.shutdown)
            return f"http://127.0.0.1:{server.server_port}"

        yield start


@pytest.fixture
def physionet(data, tmp_path, http_server):
    """The options that send a download to a stand-in for PhysioNet."""
    files = {f"eegmmidb/1.0.0/S007/{f.name}": f for f in (data / "eegmmidb" / "S007").iterdir()}
    files["chbmit/1.0.0/chb01/chb01_03.edf"] = data / "chbmit" / "chb01_03_Seizure.edf"
    for name, source in files.items():
        (copy := tmp_path / "site" / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, copy)
        with (copy.parent.parent / "SHA256SUMS.txt").open("a") as sums:
            digest = hashlib.sha256(copy.read_bytes()).hexdigest()
            sums.write(f"{digest} {copy.parent.name}/{copy.name}\n")
    return ["--mirror", http_server(partial(SimpleHTTPRequestHandler, directory=tmp_path / "site"))]


def test_ride_with_a_headset():
    drives = []
    for words in steps_of("ride"):
        with Server(
            *with_values(words, board="synthetic", board_port=None), "--no-browser"
        ) as server:
            (station,) = wait_for_signal(server)
            assert station["ride"]["state"] == "parked" and server.get("/ride").is_success
            drives.append(station["ride"]["drive"])
            if words[0] == "serve" and len(drives) == 2:
                assert server.post("/v1/profile", json={"name": "Ann"}).is_success
                assert server.post("/v1/driving", json={"pace": 2}).is_success
                assert server.post("/v1/resume").is_success
    assert drives == ["scan", "scan", "scan", "scan", "steps"]


def test_connect_a_robot():
    serve, serial, ros, code, offering = steps_of("robot")
    heard, driven = [], []

    def rosbridge(socket):
        heard.extend(socket)

    def drive(command):
        driven.append(command)
        if command != "stop":
            raise StopIteration

    arduino, device = pty.openpty()
    with Server(*serve) as server, scripted(rosbridge) as robot:
        serial = with_values(serial, device=os.ttyname(device), server=server.ws_url)
        with Program(*serial), Program(*with_values(ros, rosbridge=robot, server=server.ws_url)):
            with suppress(StopIteration):
                code = code.replace("ws://127.0.0.1:8000", server.ws_url)
                exec(code, {"chair": SimpleNamespace(drive=drive)})
            assert driven[-2:] == ["fists", "stop"]
            assert os.read(arduino, 5) == b"stop\n"
            wait_until(lambda: any("/cmd_vel" in message for message in heard), "velocities")
    os.close(arduino), os.close(device)
    with Server(*offering) as server:
        assert server.get("/v1/driving").json()["offers"] == ["kitchen", "bedroom"]


def test_replay_and_scan_a_recording(physionet):
    said = {}
    for words in steps_of("replay"):
        if words[0] == "serve":
            with Server(*words) as server:
                assert server.get("/v1/replay/timeline").json()["labels"]
        elif "--open" in words:
            with Program(*words, "--port", 0, "--no-browser") as page:
                page.said(r"http://127\.0\.0\.1:\d+")
        else:
            said[words[0]] = output_of(*words, *(physionet if words[0] == "download" else ()))
    assert "left" in said["inspect"] and "chance" in said["evaluate"]
    assert '"type":"command"' in said["replay"]
    assert "not a medical device" in Path("night.html").read_text()


@pytest.mark.filterwarnings(
    "ignore:.*non-interactive"
)  # Outside a notebook nothing shows a figure.
def test_train_and_inspect_in_a_notebook(physionet):
    matplotlib.use("agg")
    notebook = {}
    for step in steps_of("notebook"):
        if isinstance(step, str):
            exec(step, notebook)
        elif step[0] == "serve":
            with Server(*step) as server:
                assert server.get("/v1/status").json()["stations"][0]["models"] == ["me"]
        else:
            output_of(*step, *(physionet if step[0] == "download" else ()))
    assert notebook["mine"].mne_ica().exclude == [0, 3]
    assert list(Path("results").rglob("*.csv")) and Path("components.html").is_file()


def test_run_a_ward(http_server):
    stations, serve, streams, paging = steps_of("ward")
    posted = []

    class Pager(SimpleHTTPRequestHandler):
        def do_POST(self):
            posted.append(self.rfile.read(int(self.headers["Content-Length"])))
            self.send_response(204)
            self.end_headers()

    Path("ward.toml").write_text(stations)
    with Server(*serve) as server:
        assert [one["sensitivity"] for one in wait_for_signal(server)] == ["normal", "high"]
    output_of(*streams)
    with Server(*with_values(paging, webhook=http_server(Pager))) as server:
        server.post("/v1/replay?station=bed-2", json={"speed": 10})
        wait_until(lambda: any(b'"bed-2-1"' in body for body in posted), "the alarm at the pager")


def anchors_of(page):
    titles = re.findall(r"^#+ (.+)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def test_every_link_leads_to_a_file_and_a_heading():
    broken = []
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            file = page.parent / target if target else page
            if not file.exists() or (anchor and anchor not in anchors_of(file)):
                broken.append(f"{page.name}: {target}#{anchor}")
    assert not broken

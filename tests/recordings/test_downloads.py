import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from types import SimpleNamespace

import pytest

from bci_server.core.errors import BciError
from bci_server.recordings.downloads import download

FILES = {
    "eegmmidb": [
        "S001/S001R04.edf",
        "S001/S001R04.edf.event",
        "S001/S001R08.edf",
        "S002/S002R04.edf",
    ],
    "chbmit": [
        f"chb01/chb01{end}" for end in ("-summary.txt", "_01.edf", "_03.edf", "_03.edf.seizures")
    ],
}


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    root, cache = tmp_path / "site", tmp_path / "cache"
    for dataset, names in FILES.items():
        folder, sums = root / dataset / "1.0.0", ""
        for name in names:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(name.encode() * 9000)
            sums += f"{hashlib.sha256(name.encode() * 9000).hexdigest()} {name}\n"
        (folder / "SHA256SUMS.txt").write_text(sums)
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=root))
    thread = threading.Thread(target=server.serve_forever, args=[0.01])
    thread.start()

    def stop():
        server.shutdown()
        server.server_close()
        thread.join()

    get = partial(download, folder=cache, base_url=f"http://127.0.0.1:{server.server_port}")
    yield SimpleNamespace(root=root, cache=cache, get=get, stop=stop)
    stop()


def test_fetches_with_progress_and_then_works_offline(site):
    seen = []
    paths = site.get("eegmmidb", ["1", "S002"], runs=[4], progress=lambda *step: seen.append(step))
    assert [path.name for path in paths] == ["S001R04.edf", "S002R04.edf"]
    assert paths[0].read_bytes() == b"S001/S001R04.edf" * 9000
    steps = [(done, total) for name, done, total in seen if name == "S001R04.edf"]
    assert steps == sorted(steps)
    assert steps[0][0] < steps[-1][0] == steps[-1][1] == 144_000
    site.stop()
    assert site.get("eegmmidb", ["1", "2"], runs=[4]) == paths
    with pytest.raises(BciError, match="check the network"):
        site.get("eegmmidb", ["1"])


def test_label_files_come_along(site):
    [path] = site.get("chbmit", ["chb01"], runs=[3])
    names = {file.name for file in path.parent.iterdir()}
    assert names == {"chb01-summary.txt", "chb01_03.edf", "chb01_03.edf.seizures"}


def test_a_damaged_copy_is_fetched_again_and_a_damaged_source_is_refused(site):
    [path] = site.get("eegmmidb", ["2"])
    path.write_text("damaged")
    assert site.get("eegmmidb", ["2"])[0].stat().st_size == 144_000
    (site.root / "eegmmidb/1.0.0/S001/S001R04.edf").write_text("damaged")
    with pytest.raises(BciError, match="checksum"):
        site.get("eegmmidb", ["1"])
    assert not list((site.cache / "eegmmidb/S001").iterdir())


def test_a_page_in_place_of_the_checksums_is_not_cached(site):
    sums = site.root / "eegmmidb/1.0.0/SHA256SUMS.txt"
    good = sums.read_text()
    sums.unlink()
    with pytest.raises(BciError, match="404"):
        site.get("eegmmidb", ["2"])
    sums.write_text("<html>Sign in</html>")
    with pytest.raises(BciError, match="not a list of checksums"):
        site.get("eegmmidb", ["2"])
    sums.write_text(good)
    assert site.get("eegmmidb", ["2"])


@pytest.mark.parametrize(
    ("dataset", "items", "runs", "cause"),
    [
        ("eegmidb", ["1"], None, "did you mean 'eegmmidb'"),
        ("eegmmidb", [], None, "No person"),
        ("eegmmidb", ["../x"], None, "names no person"),
        ("eegmmidb", ["7"], None, "S001 to S002"),
        ("eegmmidb", ["1"], [5], "no run 5"),
    ],
)
def test_mistakes_are_named(site, dataset, items, runs, cause):
    with pytest.raises(BciError, match=cause):
        site.get(dataset, items, runs=runs)

"""Public data sets from PhysioNet, checked against its checksums and kept in a cache."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from bci_server.core.errors import BciError, name_list, suggest

PHYSIONET = "https://physionet.org/files"
Progress = Callable[[str, int, int], None]
"""Takes a file's name, the bytes that have come, and its size (0 if unknown)."""

_VERSION = "1.0.0"
_FOLDERS = {"eegmmidb": "S{:03d}", "chbmit": "chb{:02d}"}
_CHECKSUMS = "SHA256SUMS.txt"
_ENTRY = re.compile(r"^([0-9a-f]{64})[ *]+(?:\./)?(\w+/\w[\w.+-]*)\s*$", re.MULTILINE | re.ASCII)
_RUN = re.compile(r"[R_](\d+)\+?\.edf")


def download(
    dataset: str,
    items: Sequence[str],
    folder: Path | None = None,
    base_url: str = PHYSIONET,
    runs: Sequence[int] | None = None,
    progress: Progress | None = None,
) -> list[Path]:
    """Fetch some people's recordings into `folder/dataset`, with their label files beside them.

    Gives the paths of the recordings. What is there already needs no network.
    """
    import pooch

    if dataset not in _FOLDERS:
        raise BciError(f"There is no data set '{dataset}'; {suggest(dataset, _FOLDERS)}")
    if not items:
        raise BciError(f"No person is named; give a number, as in 'download {dataset} 1'.")
    people = dict.fromkeys(_person(dataset, item) for item in items)
    root = (folder or Path(pooch.os_cache("bci-server"))) / dataset
    site = _Site(f"{base_url.rstrip('/')}/{dataset}/{_VERSION}", root, progress)
    checksums = site.checksums()
    names = [name for person in people for name in _files_of(person, list(checksums), runs)]
    # Labels first: a download that is cut short must not leave a seizure looking like background.
    for name in sorted(names, key=lambda name: name.endswith(".edf")):
        site.fetch(name, checksums[name])
    return [root / name for name in names if name.endswith(".edf")]


def _person(dataset: str, item: str) -> str:
    prefix = _FOLDERS[dataset].partition("{")[0]
    if not (match := re.fullmatch(rf"(?:{prefix})?(\d{{1,4}})", item.strip(), re.IGNORECASE)):
        example = _FOLDERS[dataset].format(1)
        raise BciError(f"'{item}' names no person in {dataset}; write 1 or {example}.")
    return _FOLDERS[dataset].format(int(match[1]))


def _files_of(person: str, published: list[str], runs: Sequence[int] | None) -> list[str]:
    usable = sorted(n for n in published if n.endswith((".edf", ".seizures", "-summary.txt")))
    names = [name for name in usable if name.startswith(f"{person}/")]
    if not names:
        known = sorted({name.partition("/")[0] for name in usable}) or ["none"]
        raise BciError(f"The data set has no {person}; choose from {known[0]} to {known[-1]}.")
    if not runs:
        return names
    run_of = {name: int(match[1]) for name in names if (match := _RUN.search(name))}
    if absent := set(runs) - set(run_of.values()):
        held = map(str, sorted(set(run_of.values())))
        raise BciError(f"{person} has no run {min(absent)}; choose from {name_list(held, 50)}.")
    return [name for name in names if name not in run_of or run_of[name] in runs]


@dataclass(frozen=True)
class _Site:
    url: str
    root: Path
    progress: Progress | None

    def checksums(self) -> dict[str, str]:
        path = self.fetch(_CHECKSUMS, None)
        entries = _ENTRY.findall(path.read_bytes().decode(errors="replace"))
        if not entries:
            path.unlink()
            raise BciError(
                f"{self.url}/{_CHECKSUMS} is not a list of checksums; "
                "check that the network needs no sign-in, and try again."
            )
        return {name: checksum for checksum, name in entries}

    def fetch(self, name: str, checksum: str | None) -> Path:
        import pooch
        import requests

        path, url = self.root / name, f"{self.url}/{name}"
        meter = _Meter(path.name, self.progress) if self.progress else False
        downloader = pooch.HTTPDownloader(progressbar=meter, chunk_size=1 << 16)
        pooch.get_logger().setLevel("WARNING")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            pooch.retrieve(url, checksum, path.name, path.parent, downloader=downloader)
        except requests.HTTPError as error:
            status = getattr(error.response, "status_code", "unknown")
            raise BciError(f"{url} answered with status {status}; try again later.") from error
        except requests.RequestException as error:
            raise BciError(
                f"{url} cannot be fetched; check the network and run this again to go on."
            ) from error
        except OSError as error:
            raise BciError(
                f"{path} cannot be written ({error.strerror}); choose another folder."
            ) from error
        except ValueError as error:
            raise BciError(f"{url} does not match its checksum; try again.") from error
        return path


@dataclass
class _Meter:
    """The part of tqdm that pooch calls."""

    name: str
    report: Progress
    total: int = 0
    done: int = 0

    def update(self, count: int) -> None:
        if count:
            self.done = min(self.done + count, self.total) if self.total else self.done + count
            self.report(self.name, self.done, self.total)

    def reset(self) -> None:
        self.done = 0

    def close(self) -> None:
        """Nothing is held."""

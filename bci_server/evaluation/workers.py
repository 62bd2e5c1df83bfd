"""Where tasks run: on this machine's cores or on a Dask cluster."""

import hashlib
import json
import logging
import multiprocessing
import os
import pickle
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from bci_server.core.errors import BciError, missing_extra
from bci_server.core.files import make_folder, shipped_folder, write_atomically
from bci_server.decoding.model import Model
from bci_server.decoding.model_file import model_bytes
from bci_server.evaluation.plan import Task
from bci_server.evaluation.task import Result, run_task

CONNECT_TIMEOUT = 10

Given = TypeVar("Given")
Done = TypeVar("Done")

log = logging.getLogger(__name__)


def run_tasks(
    tasks: Sequence[Task],
    checkpoints: Path | None = None,
    salt: str = "",
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> list[Result]:
    """Results in the tasks' order. Those of an interrupted call are taken from `checkpoints`.

    `salt` names whatever else shapes a result, such as the options for reading the files.
    """
    paths = [checkpoints / f"{_fingerprint(t, salt)}.json" for t in tasks] if checkpoints else []
    results = {i: json.loads(path.read_bytes()) for i, path in enumerate(paths) if path.exists()}
    progress = progress or (lambda done, total: None)
    progress(len(results), len(tasks))
    to_do = {index: task for index, task in enumerate(tasks) if index not in results}
    for index, result in on_workers(run_task, to_do, jobs, cluster, resumes=True):
        text = json.dumps(result)
        results[index] = json.loads(text)
        if checkpoints and "error" not in result:
            try:
                make_folder(checkpoints)
                write_atomically(paths[index], text.encode())
            except BciError as error:
                log.warning("This evaluation cannot be resumed if it is interrupted. %s", error)
                checkpoints = None
        progress(len(results), len(tasks))
    for path in filter(Path.exists, paths):
        path.unlink(missing_ok=True)
    return [results[index] for index in range(len(tasks))]


def on_workers(
    work: Callable[[Given], Done],
    tasks: dict[int, Given],
    jobs: int | None,
    cluster: str | None,
    resumes: bool = False,
) -> Iterator[tuple[int, Done]]:
    """Each task's number and result, as they finish. `resumes` is for the wording of errors."""
    then = ", and it resumes." if resumes else "."
    return (
        _on_cluster(work, tasks, cluster, then) if cluster else _on_cores(work, tasks, jobs, then)
    )


def _on_cores(
    work: Callable[[Given], Done], tasks: dict[int, Given], jobs: int | None, then: str
) -> Iterator[tuple[int, Done]]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    count = min(jobs or cores or 1, len(tasks))
    if count <= 1:
        yield from ((index, work(task)) for index, task in tasks.items())
        return
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(count, spawn, signal.signal, (signal.SIGINT, signal.SIG_DFL)) as pool:
        futures = {pool.submit(work, task): index for index, task in tasks.items()}
        try:
            yield from ((futures[future], future.result()) for future in as_completed(futures))
        except BrokenProcessPool as error:
            raise BciError(
                "A worker process died, perhaps for lack of memory; run the same command again "
                f"with fewer --jobs{then}"
            ) from error
        finally:
            pool.shutdown(cancel_futures=True)


def _on_cluster(
    work: Callable[[Given], Done], tasks: dict[int, Given], address: str, then: str
) -> Iterator[tuple[int, Done]]:
    try:
        import distributed
    except ImportError as error:
        raise missing_extra("--cluster", "cluster", "distributed") from error
    try:
        client = distributed.Client(address, timeout=CONNECT_TIMEOUT)
    except (OSError, ValueError) as error:
        raise BciError(
            f"No Dask scheduler answers at {address}; start one with `dask scheduler`."
        ) from error
    with client:
        if not client.nthreads():
            log.warning("The cluster has no worker yet; start one with `dask worker %s`.", address)
        # As bytes, or Dask would take the dataclasses apart and put copies together.
        futures = {
            client.submit(_run_pickled, pickle.dumps((work, task)), pure=False): index
            for index, task in tasks.items()
        }
        try:
            yield from ((futures[f], f.result()) for f in distributed.as_completed(futures))
        except ImportError as error:
            raise BciError(
                f"A worker lacks {error.name}; install the same bci-server on every machine."
            ) from error
        except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
            raise BciError(
                "The cluster lost the work; check its scheduler and workers, then run the same "
                f"command again{then}"
            ) from error


def _run_pickled(pickled: bytes) -> Any:
    work, task = pickle.loads(pickled)
    return work(task)


def _fingerprint(task: Task, salt: str) -> str:
    subject = task.subject
    digest = hashlib.sha256(model_bytes(subject) if isinstance(subject, Model) else b"")
    sides = [
        [(_stamp(p.run.recording.path), p.run.person, p.trials, p.run.trials) for p in side]
        for side in (task.fold.train, task.fold.test, task.idle)
    ]
    recipe = subject.recipe if isinstance(subject, Model) else subject
    flags = (task.name, sorted(task.classes), task.commands, task.head_maps, task.number)
    digest.update(repr((_software(), salt, recipe.model_dump_json(), flags, sides)).encode())
    return digest.hexdigest()[:32]


def _stamp(path: Path) -> tuple[str, int, int]:
    status = path.stat()
    return str(path), status.st_size, status.st_mtime_ns


@cache
def _software() -> list[tuple[str, int, int]]:
    """A result of other code or other shipped models is not resumed."""
    package = Path(__file__).parents[1]
    return [
        _stamp(p) for p in sorted([*package.rglob("*.py"), *shipped_folder("models").iterdir()])
    ]

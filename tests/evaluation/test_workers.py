"""The same results on one core, on several, on a cluster, and after an interruption."""

import json
import os
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import distributed
import pytest

from bci_server.core.errors import BciError
from bci_server.evaluation import task as task_module
from bci_server.evaluation import workers
from bci_server.evaluation.plan import Protocol, plan_tasks
from bci_server.evaluation.workers import run_tasks
from bci_server.recordings.labels import load_run
from tests.support.processes import PATIENCE, wait_until
from tests.support.trials import cues, printed_json, recipe_of, run_of, saved

# Even without a dashboard, Dask serves a health page at that address.
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def tasks_for(count):
    """The labels are unrelated to the signal, so that each fold has a result of its own."""
    file = Path("ann/run.edf").absolute()
    if not file.exists():
        saved(run_of(cues(8, 1), cues(8, 2)), file)
    protocol = Protocol("holdout", repeats=count, commands=False)
    return plan_tasks("power", recipe_of("band-power", "lda"), [load_run(file)], [], protocol).tasks


def interrupted(tasks, after, **options):
    def progress(done, total):
        if done == after:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_tasks(tasks, Path("saved"), progress=progress, **options)


@pytest.fixture
def done_here(monkeypatch):
    tasks, score = [], task_module._score
    monkeypatch.setattr(task_module, "_score", lambda task: tasks.append(task) or score(task))
    return tasks


def test_an_interrupted_evaluation_does_only_what_is_left(done_here):
    expected = run_tasks(tasks_for(5), jobs=1)
    interrupted(tasks_for(5), 3, jobs=1)
    done_here.clear()
    tasks = tasks_for(5)
    assert run_tasks(tasks, Path("saved"), jobs=1) == expected
    assert done_here == tasks[3:]
    assert not list(Path("saved").iterdir())


def test_results_from_a_file_that_has_since_changed_are_not_resumed(done_here):
    interrupted(tasks_for(3), 2, jobs=1)
    os.utime("ann/run.edf", (1, 1))
    done_here.clear()
    run_tasks(tasks_for(3), Path("saved"), jobs=1)
    assert len(done_here) == 3


def test_a_cache_that_cannot_be_written_costs_only_the_resuming(caplog):
    Path("taken").touch()
    assert run_tasks(tasks_for(2), Path("taken/saved"), jobs=1) == run_tasks(tasks_for(2), jobs=1)
    assert caplog.text.count("cannot be resumed") == 1


def test_several_processes_give_what_one_gives():
    assert run_tasks(tasks_for(3), jobs=2) == run_tasks(tasks_for(3), jobs=1)


@pytest.fixture
def cluster(tmp_path):
    """A scheduler's address and process, and the processes of its two workers."""
    with ExitStack() as stack:

        def start(program, *arguments):
            command = [sys.executable, "-m", f"distributed.cli.{program}", *arguments, *LOOPBACK]
            environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
            process = stack.enter_context(subprocess.Popen(command, env=environment))
            stack.callback(process.kill)
            return process

        note = tmp_path / "scheduler.json"
        scheduler = start("dask_scheduler", "--port", "0", "--scheduler-file", note)
        wait_until(lambda: note.exists() and note.read_text().endswith("}"), "the scheduler")
        address = json.loads(note.read_text())["address"]
        processes = [start("dask_worker", address, "--nthreads", "1", "--no-nanny") for _ in "12"]
        with distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=PATIENCE)
        yield address, scheduler, processes


def test_a_cluster_gives_the_local_results_whatever_dies(cluster, capsys, done_here):
    address, scheduler, (doomed, _) = cluster
    tasks = tasks_for(16)
    arguments = ["ann", "--recipe", "ssvep", "--split", "kfold", "--folds", 4, "--no-commands"]
    expected, figures = run_tasks(tasks, jobs=1), printed_json(capsys, *arguments)
    assert len({json.dumps(result["runs"]) for result in expected}) == len(tasks)
    done_here.clear()

    assert printed_json(capsys, *arguments, "--cluster", address) == figures

    def killing(process, after):
        return lambda done, total: process.kill() if done == after else None

    assert run_tasks(tasks, cluster=address, progress=killing(doomed, 5)) == expected
    assert doomed.wait(PATIENCE) != 0
    assert not done_here

    with pytest.raises(BciError, match="it resumes"):
        run_tasks(tasks, Path("saved"), cluster=address, progress=killing(scheduler, 2))
    assert run_tasks(tasks, Path("saved"), jobs=1) == expected
    assert 0 < len(done_here) <= len(tasks) - 2


def test_a_missing_scheduler_gets_one_sentence(monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_TIMEOUT", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(BciError, match="No Dask scheduler answers"):
            run_tasks(tasks_for(1), cluster=f"tcp://127.0.0.1:{silent.getsockname()[1]}")

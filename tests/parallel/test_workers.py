"""Threads, processes and Dask must be alike to their caller."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from hetpf.parallel.dask_workers import DaskWorkers
from hetpf.parallel.processes import Processes
from hetpf.parallel.workers import Died, Threads


def start(kind):
    if kind == "dask":
        pytest.importorskip("distributed")
        return DaskWorkers("scheduler", "local", 1)
    return {"threads": Threads, "processes": Processes}[kind](2)


@pytest.mark.parametrize("kind", ["threads", "processes", "dask"])
def test_results_and_errors_come_back(kind):
    with start(kind) as workers:
        assert list(workers.map(lambda n: n * n, range(40))) == [n * n for n in range(40)]
        assert dict(workers.as_completed(str.upper, "abc")) == {0: "A", 1: "B", 2: "C"}
        with pytest.raises(ZeroDivisionError):
            list(workers.map(lambda n: 1 / n, [1, 0]))


def test_a_map_makes_only_a_few_tasks_ahead():
    items = iter(range(100))
    with Threads(2) as workers:
        assert next(workers.map(abs, items)) == 0
    assert next(items) == 4


@pytest.mark.parametrize("kind", ["processes", "dask"])
def test_a_dead_worker_costs_only_its_own_task(kind):
    def fragile(number):
        return number or os.kill(os.getpid(), signal.SIGKILL)

    dask = pytest.importorskip("dask")
    with dask.config.set({"distributed.scheduler.allowed-failures": 0}), start(kind) as workers:
        assert isinstance(workers.submit(fragile, 0).result(), Died)
        assert list(workers.map(fragile, [1, 2, 3])) == [1, 2, 3]
        with pytest.raises(OSError, match=r"its worker died .*same command again"):
            list(workers.map(fragile, [0]))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_what_a_worker_has_started_ends_with_the_command(number):
    code = (
        "import os; from hetpf.parallel.processes import Processes\n"
        "with Processes(1) as workers: list(workers.map(os.system, ['echo $$; exec sleep 60']))"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as command:
        status = Path(f"/proc/{int(command.stdout.readline())}/stat")
        command.send_signal(number)

    def is_running():
        try:
            return status.read_text().split()[2] != "Z"
        except OSError:
            return False

    deadline = time.monotonic() + 20
    while is_running() and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not is_running()

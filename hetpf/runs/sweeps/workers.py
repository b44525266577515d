"""Run jobs in worker processes on this machine.

Each worker is a pool of its own. In a shared pool, a model that crashes would take the others'
runs with it, and nobody would know whose fault it was.
"""

import contextlib
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, wait
from multiprocessing import Pipe
from pickle import PicklingError
from typing import Any

from joblib import effective_n_jobs
from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

from hetpf.errors import InputError
from hetpf.runs.sweeps.job import Job, Launch

_SECONDS_TO_SAVE = 30


@contextlib.contextmanager
def local_workers(count: int) -> Iterator[Launch]:
    """`count` is as joblib's n_jobs: -1 means all cores."""
    if count == 0:
        raise InputError(
            "hydra.launcher.n_jobs is 0: give a number of workers, or -1 for all cores"
        )
    count = effective_n_jobs(count)
    lifeline, our_end = Pipe(duplex=False)
    # The pools without a job, and for each future its job and its pool.
    idle: list[Any] = []
    busy: dict[Any, tuple[Job, Any]] = {}

    def launch(jobs: list[Job]) -> None:
        waiting = deque(jobs)
        while waiting or busy:
            while waiting and len(busy) < count:
                if not idle:
                    idle.append(
                        ProcessPoolExecutor(1, initializer=end_with_parent, initargs=(lifeline,))
                    )
                job, pool = waiting.popleft(), idle.pop()
                busy[pool.submit(job)] = job, pool
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                job, pool = busy.pop(future)
                error = future.exception()
                if isinstance(error, BrokenProcessPool):
                    job.record_failure(f"its process died: {_cause(error)}")
                    continue
                idle.append(pool)
                if isinstance(error, PicklingError):
                    raise InputError(
                        "a function or parameter holds something that cannot be sent to a worker, "
                        "such as an open file: remove that, or choose hydra/launcher=basic"
                    )
                future.result()

    try:
        yield launch
    finally:
        for pool in idle:
            pool.shutdown()
        our_end.close()
        for _, pool in busy.values():
            pool.shutdown()
        lifeline.close()


def _cause(error: BaseException) -> str:
    codes = str(error).partition("exit codes of the workers are {")[2].partition("}")[0]
    if not codes:
        return " ".join(str(error.__cause__ or error).split())[-200:]
    return f"{codes}. It may have run out of memory" if "KILL" in codes else codes


def end_with_parent(lifeline: Any) -> None:
    """Save and end when the sweep closes its end of the pipe, which even kill -9 makes it do."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the sweep to answer

    def watch() -> None:
        with contextlib.suppress(EOFError, OSError):
            lifeline.recv()
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(_SECONDS_TO_SAVE)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()

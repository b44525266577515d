"""Run a sweep's jobs in worker processes on this machine."""

import contextlib
import operator
from collections.abc import Iterator
from pickle import PicklingError

from joblib import effective_n_jobs

from hetpf.errors import InputError
from hetpf.runs.processes import Died, Processes
from hetpf.runs.sweeps.job import Job, Launch


@contextlib.contextmanager
def local_workers(count: int) -> Iterator[Launch]:
    """`count` is as joblib's n_jobs: -1 means all cores."""
    if count == 0:
        raise InputError(
            "hydra.launcher.n_jobs is 0: give a number of workers, or -1 for all cores"
        )

    def launch(jobs: list[Job]) -> None:
        try:
            for number, result in processes.as_completed(operator.call, jobs):
                if isinstance(result, Died):
                    jobs[number].record_failure(f"its process died: {result.cause}")
        except PicklingError:
            raise InputError(
                "a function or parameter holds something that cannot be sent to a worker, such as "
                "an open file: remove that, or choose hydra/launcher=basic"
            ) from None

    with Processes(effective_n_jobs(count), may_save=True) as processes:
        yield launch

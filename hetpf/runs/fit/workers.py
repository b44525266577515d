"""Share each pass among the cores.

A pass is cut into batches by the problem's size alone, and each batch has its own seed. So the
numbers are the same wherever a batch runs. Worker processes are started only once a pass has proved
slow. Each sets the problem up for itself, and must first repeat a batch that we have run.
"""

import math
import time
import warnings
from multiprocessing import Pipe
from typing import Any, NamedTuple, Self

import numpy as np
from joblib import cpu_count
from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.fit.draws import Draws
from hetpf.fit.filters import Evaluated, evaluate
from hetpf.fit.problem import Problem
from hetpf.kernels.compiling import compiler
from hetpf.kernels.threads import using_threads
from hetpf.runs.fit.problem import problem_of
from hetpf.runs.online.member_workers import workers
from hetpf.runs.processes import end_with_parent
from hetpf.settings.schema import Config

# With this many values in its ensemble, a batch spends most of its time on numbers, not in Python.
_BATCH_VALUES = 40_000
# For a model that Python calls for each member, where no size of batch saves anything.
_MEMBERS_ONE_BY_ONE = 32
# Starting the workers takes a few seconds, and a fit has some dozens of passes.
_SLOW_SECONDS = 0.5


class _Batch(NamedTuple):
    points: Floats
    members: int
    draws: Draws


class Passes:
    """Call it as `sampler.Evaluate`. `config` is the one from which `problem` was set up."""

    def __init__(self, config: Config, problem: Problem) -> None:
        self._config, self._problem = config, problem
        self._cores = 1 if workers() else min(config.threads, cpu_count())
        self._pool: Any = None
        self._pipe: tuple[Any, ...] = ()

    def __call__(self, points: Floats, members: int, draws: Draws) -> Evaluated:
        model = self._problem.model
        most = _MEMBERS_ONE_BY_ONE if model.loops_in_python else _BATCH_VALUES // model.size
        count = min(math.ceil(len(points) * members / max(most, 1)), len(points))
        parts = enumerate(np.array_split(np.arange(len(points)), count))
        batches = [
            _Batch(points[own], members, draws.of_part(number, own)) for number, own in parts
        ]
        results = self._run_here(batches) if self._pool is None else self._run_in_workers(batches)
        failures = (result.first_failure for result in results if result.first_failure)
        logs = np.concatenate([result.log_likelihoods for result in results])
        return Evaluated(logs, next(failures, None))

    def _run_here(self, batches: list[_Batch]) -> list[Evaluated]:
        started = time.perf_counter() - compiler.seconds
        results = [evaluate(self._problem, *batch) for batch in batches]
        is_slow = time.perf_counter() - compiler.seconds - started > _SLOW_SECONDS
        if is_slow and min(self._cores, len(batches)) > 1:
            self._start_workers(batches[-1], results[-1])
        return results

    def _run_in_workers(self, batches: list[_Batch]) -> list[Evaluated]:
        try:
            # Not the pool's map: it cancels tasks at Ctrl-C, which makes the pool's end raise.
            tasks = [self._pool.submit(_evaluate_in_worker, batch) for batch in batches]
            return [task.result() for task in tasks]
        except BrokenProcessPool:
            raise InputError(
                "a process of the fit died, perhaps for lack of memory: give the same command "
                "again to go on, if need be with threads=1"
            ) from None

    def _start_workers(self, batch: _Batch, expected: Evaluated) -> None:
        """A worker imports the user's modules afresh, and may find other values in them."""
        self._pipe = Pipe(duplex=False)
        self._pool = ProcessPoolExecutor(
            self._cores, initializer=_start_worker, initargs=(self._config, self._pipe[0])
        )
        try:
            found = self._pool.submit(_evaluate_in_worker, batch).result()
            if np.array_equal(found.log_likelihoods, expected.log_likelihoods):
                return
            cause = "the model gives other numbers in a new process"
        except Exception as error:
            cause = f"the model cannot run in a new process ({' '.join(str(error).split())[:100]})"
        self.close()
        self._cores = 1
        warnings.warn(f"the fit uses one core, because {cause}", stacklevel=2)

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
        for end in self._pipe:
            end.close()
        self._pool, self._pipe = None, ()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


# In a worker: its own copy of the problem, or the error that kept it from making one.
_problems: list[Problem | Exception] = []


def _start_worker(config: Config, lifeline: Any) -> None:
    end_with_parent(lifeline)
    warnings.simplefilter("ignore")  # the fit's own process has given them
    try:
        with np.errstate(all="ignore"), using_threads(1):
            _problems.append(problem_of(config))
    except Exception as error:
        _problems.append(error)


def _evaluate_in_worker(batch: _Batch) -> Evaluated:
    [problem] = _problems
    if isinstance(problem, Exception):
        raise problem
    with using_threads(1):
        return evaluate(problem, *batch)

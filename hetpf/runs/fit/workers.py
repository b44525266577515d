"""Share each pass among the cores.

A pass is cut into batches by the problem's size alone, and each batch has its own seed. So the
numbers are the same wherever a batch runs. Worker processes are started only once a pass has proved
slow. Nobody has asked for them, so they must first show that they change nothing.
"""

import functools
import math
import pickle
import re
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

import cloudpickle
import numpy as np
from joblib import cpu_count

from hetpf.arrays import Floats, Integers
from hetpf.fit.draws import Draws
from hetpf.fit.filters import Evaluated, evaluate
from hetpf.fit.problem import Problem
from hetpf.kernels.compiling import compiler
from hetpf.kernels.threads import using_threads
from hetpf.parallel.processes import Processes
from hetpf.runs.fit.problem import problem_of
from hetpf.runs.online.driven_model import workers
from hetpf.runs.user_files import refresh_functions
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


class Passes(ExitStack):
    """Runs the sampler's passes, as its `Evaluate`. `problem` was set up from this `config`."""

    def __init__(self, config: Config, problem: Problem) -> None:
        super().__init__()
        self._config, self._problem = config, problem
        self._cores = 1 if workers() else min(config.threads, cpu_count())
        self._run: Callable[[list[_Batch]], list[Evaluated]] = self._run_here

    def __call__(self, points: Floats, members: int, draws: Draws) -> Evaluated:
        model = self._problem.model
        most = _MEMBERS_ONE_BY_ONE if model.loops_in_python else _BATCH_VALUES // model.size
        count = min(math.ceil(len(points) * members / max(most, 1)), len(points))
        parts = enumerate(np.array_split(np.arange(len(points)), count))
        batches = [
            _Batch(points[own], members, draws.of_part(number, own)) for number, own in parts
        ]
        results = self._run(batches)
        failures = (result.first_failure for result in results if result.first_failure)
        logs = np.concatenate([result.log_likelihoods for result in results])
        return Evaluated(logs, next(failures, None))

    def _run_here(self, batches: list[_Batch]) -> list[Evaluated]:
        started = time.perf_counter() - compiler.seconds
        results = [evaluate(self._problem, *batch) for batch in batches]
        is_slow = time.perf_counter() - compiler.seconds - started > _SLOW_SECONDS
        if is_slow and min(self._cores, len(batches)) > 1:
            cause = self._start_workers(batches[: self._cores], results)
            if cause:
                self.close()
                self._cores = 1
                warnings.warn(f"the fit uses one core, because the model {cause}", stacklevel=2)
        return results

    def _start_workers(self, batches: list[_Batch], expected: list[Evaluated]) -> str | None:
        """Let workers repeat these batches at once. Returns why they cannot be used, if so."""
        processes = self.enter_context(Processes(self._cores))
        processes.start(__name__)
        try:
            config = cloudpickle.dumps(self._config)
            trials = list(processes.map(functools.partial(_try, config), batches))
        except Exception as error:
            return f"cannot run in several processes ({' '.join(str(error).split())[:100]})"
        if any(uses_files for _, uses_files in trials):
            return (
                "uses files or a program, and processes might overwrite each other's files. If "
                "each call has its own, set model.workers"
            )
        for (found, _), own in zip(trials, expected, strict=False):
            if not np.array_equal(found.log_likelihoods, own.log_likelihoods):
                return "gives other numbers in new processes"
        self._run = lambda some: list(processes.map(functools.partial(_evaluate, config), some))
        return None


@functools.cache
def _problem_on_worker(config: bytes) -> Problem:
    warnings.simplefilter("ignore")  # the fit's own process has given them
    given = pickle.loads(config)
    refresh_functions(given)
    with np.errstate(all="ignore"):
        return problem_of(given)


def _evaluate(config: bytes, batch: _Batch) -> Evaluated:
    problem = _problem_on_worker(config)
    with using_threads(1):
        return evaluate(problem, *batch)


def _try(config: bytes, batch: _Batch) -> tuple[Evaluated, bool]:
    """A batch's result, and whether the model both writes and reads outside its process.

    A clash over a file may be too rare to show in the numbers of a trial.
    """
    problem = _problem_on_worker(config)
    with using_threads(1):
        for _ in range(2):  # imports and compilers use files too, but only at first
            before = _reads_and_writes()
            result = evaluate(problem, *batch)
            reads, writes = _reads_and_writes() - before
            if reads <= 1 or not writes:  # one read is that of the counts themselves
                return result, False
    return result, True


def _reads_and_writes() -> Integers:
    """The system's counts (2,) for this process and its children. Only Linux has them."""
    with suppress(OSError), Path("/proc/self/io").open("rb", buffering=0) as file:
        return np.array(re.findall(rb"sysc[rw]: (\d+)", file.read(1000)), np.int64)
    return np.zeros(2, np.int64)

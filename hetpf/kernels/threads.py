"""Share the range of a kernel among threads. Results do not depend on their number."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401  (loads the BLAS that kernels call, so that it can be limited)
from numba import types
from numba.extending import intrinsic
from threadpoolctl import threadpool_limits

from hetpf.arrays import Integers
from hetpf.kernels.compiling import Kernel, kernel

_PIECES_PER_THREAD = 8
# Some tens of milliseconds.
_MOST_POLLS = 50_000_000


@intrinsic
def _read_afresh(_: Any, counter: Any) -> Any:
    """Read counter[0] by a load that the compiler may not move out of a loop."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, values[0])
        return builder.load_atomic(array.data, "monotonic", 8)

    return types.int64(counter), lower


@kernel
def _stay_awake(counter: Integers, value: int) -> None:
    """Poll for a while, until the counter has left `value`.

    A virtual machine may wake a sleeping thread on the core that woke it, where it gains nothing.
    """
    for _ in range(_MOST_POLLS):
        if _read_afresh(counter) != value:
            return


class _Team:
    """The calling thread and its helpers."""

    def __init__(self, pool: ThreadPoolExecutor, size: int) -> None:
        self.size, self._pool = size, pool
        self._tasks = np.zeros(1, np.int64)
        _stay_awake(self._tasks, -1)  # compiled now, so that no helper does it in timed work

    def total(self, task: Callable[[], int]) -> int:
        """Run `task` in every thread, and sum the results."""
        calls = [self._pool.submit(task) for _ in range(self.size - 1)]
        self.rouse()
        for _ in calls:
            self._pool.submit(_stay_awake, self._tasks, self._tasks.item())
        return task() + sum(call.result() for call in calls)

    def rouse(self) -> None:
        """End the helpers' polling."""
        self._tasks += 1


_team: ContextVar[_Team | None] = ContextVar("team", default=None)


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    """Within this block kernels use up to `count` threads, and BLAS uses one."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    count = min(count, cores or count)
    with threadpool_limits(1), ThreadPoolExecutor(max(count - 1, 1)) as pool:
        team = _Team(pool, count) if count > 1 else None
        token = _team.set(team)
        try:
            yield
        finally:
            if team:
                team.rouse()
            _team.reset(token)


def split(function: Kernel, count: int, *arguments: Any) -> int:
    """Call `function(*arguments, start, stop)` on pieces of range(count), and sum the results."""
    team = _team.get()
    if team is None or count == 1:
        return function(*arguments, 0, count) or 0
    pieces = min(count, team.size * _PIECES_PER_THREAD)
    # Each thread takes the next free piece. The interpreter's lock keeps the list's iterator safe.
    ranges = iter([(count * n // pieces, count * (n + 1) // pieces) for n in range(pieces)])
    return team.total(lambda: sum(function(*arguments, *piece) or 0 for piece in ranges))

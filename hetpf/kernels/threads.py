"""Share the range of a kernel among threads. Results do not depend on their number."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import scipy.linalg  # noqa: F401  (loads the BLAS that kernels call, so that it can be limited)
from threadpoolctl import threadpool_limits

from hetpf.kernels.compiling import Kernel

_PIECES_PER_THREAD = 4
_team: ContextVar[tuple[ThreadPoolExecutor, int] | None] = ContextVar("team", default=None)


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    """Within this block kernels use up to `count` threads, and BLAS uses one."""
    count = min(count, os.cpu_count() or count)
    with threadpool_limits(1), ThreadPoolExecutor(count) as pool:
        token = _team.set((pool, count) if count > 1 else None)
        try:
            yield
        finally:
            _team.reset(token)


def split(kernel: Kernel, count: int, *arguments: Any) -> int:
    """Call `kernel(*arguments, start, stop)` on pieces of range(count), and sum what it returns."""
    team = _team.get()
    if team is None or count == 1:
        return kernel(*arguments, 0, count) or 0
    pool, threads = team
    pieces = min(count, threads * _PIECES_PER_THREAD)
    calls = [
        pool.submit(kernel, *arguments, count * piece // pieces, count * (piece + 1) // pieces)
        for piece in range(pieces)
    ]
    return sum(call.result() or 0 for call in calls)

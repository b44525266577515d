"""Run tasks in this thread, in several, or on Dask. Results come in the order of the tasks."""

import functools
import os
import pickle
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Self, TypeVar

from threadpoolctl import threadpool_limits

from hetpf.errors import InputError
from hetpf.runs.user_files import UserCode

# As the built-in `map`.
Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]

Result = TypeVar("Result")

_CONNECT_SECONDS = 15
# By default, a thread that returns from a kernel waits 5 ms for one that runs Python.
_SWITCH_SECONDS = 1e-4


def _in_order(
    submit: Callable[..., Any], ahead: Callable[[], int], function: Any, items: Iterable[Any]
) -> Iterator[Any]:
    """Only a few tasks are made `ahead` of the results, so that they do not fill the memory."""
    pending: deque[Any] = deque()
    try:
        for item in items:
            pending.append(submit(function, item))
            while len(pending) > ahead():
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


class Threads:
    """Within its block, up to `count` threads work. If that is one, it is the caller's."""

    def __init__(self, count: int) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self._count = min(count, cores or count)
        self._pool = ThreadPoolExecutor(self._count)

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        if self._count == 1:
            return map(function, items)
        return _in_order(self._pool.submit, lambda: self._count + 1, function, items)

    def meanwhile(self, function: Callable[[], Result]) -> Callable[[], Result]:
        """Start `function`, which must open no NetCDF file. Call the answer to get its result."""
        if self._count == 1:
            result = function()
            return lambda: result
        return self._pool.submit(function).result

    def __enter__(self) -> Self:
        self._switch_seconds = sys.getswitchinterval()
        if self._count > 1:
            sys.setswitchinterval(_SWITCH_SECONDS)
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(cancel_futures=True)
        sys.setswitchinterval(self._switch_seconds)


@contextmanager
def on_dask(address: str, processes: int, folder: Path, code: UserCode) -> Iterator[Map]:
    """With the address `local`, on so many `processes` of this machine."""
    try:
        import distributed
        from distributed.protocol.pickle import dumps
    except ImportError:
        raise InputError("offline.scheduler needs Dask: pip install distributed") from None

    def submit(function: Callable[[Any], Any], item: Any) -> Any:
        # Pickled apart, because to unpickle a function of the user's imports its module.
        work = dumps((function, item))
        # As a partial, or Dask would look for tasks of its own among the arguments.
        return client.submit(functools.partial(_on_worker, folder, code, work), pure=False)

    @functools.cache
    def ahead(_: int) -> int:
        return 4 * max(sum(client.nthreads().values()), 1)

    with ExitStack() as stack:
        scheduler: Any = address
        if address == "local":
            scheduler = stack.enter_context(
                distributed.LocalCluster(
                    n_workers=processes, threads_per_worker=1, dashboard_address=None
                )
            )
        try:
            client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"offline.scheduler: no Dask scheduler answers at {address} ({error}): give the "
                "address that `dask scheduler` printed, or local"
            ) from None
        stack.enter_context(client)
        try:
            # Workers may come and go, so they are counted anew every few seconds.
            yield functools.partial(_in_order, submit, lambda: ahead(int(time.monotonic() / 5)))
        except (
            distributed.KilledWorker,
            CancelledError,
            distributed.comm.CommClosedError,
        ) as error:
            raise OSError(
                f"Dask lost its scheduler, or one tile's workers again and again ({error!r}): "
                "check their memory limit, and give the same command again to resume"
            ) from None


def _on_worker(folder: Path, code: UserCode, work: bytes) -> Any:
    if not folder.is_dir():
        raise InputError(
            f"a Dask worker cannot see {folder}: put hydra.run.dir on a file system that all share"
        )
    _one_blas_thread()
    code.prefer()
    function, item = pickle.loads(work)
    return function(item)


@functools.cache
def _one_blas_thread() -> None:
    """For good, because a worker's threads would undo each other's limits."""
    threadpool_limits(1)

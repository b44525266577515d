"""Tasks on the workers of a Dask scheduler."""

import functools
import importlib
import pickle
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, Self

import cloudpickle
from threadpoolctl import threadpool_limits

from hetpf.allocator import keep_freed_memory
from hetpf.errors import InputError
from hetpf.files import naming_lack_of_room

_CONNECT_SECONDS = 15
# Workers may come and go, so they are counted anew this often.
_SECONDS_BETWEEN_COUNTS = 5
_SECONDS_FOR_A_TASK, _MOST_IN_A_TASK = 0.3, 16
_LARGE_BYTES = 100_000
# A cluster of our own has no dashboard, so it need not watch itself many times a second.
_LOCAL_SETTINGS = {
    "distributed.worker.profile.enabled": False,
    "distributed.worker.memory.monitor-interval": "2s",
    "distributed.admin.tick.interval": "2s",
    "distributed.admin.system-monitor.interval": "10s",
}


class DaskWorkers:
    """At the `address` that the user gave under `key`. With `local`, so many `processes` here."""

    def __init__(self, key: str, address: str, processes: int) -> None:
        try:
            import dask
            import distributed
        except ImportError:
            raise InputError(f"{key} needs Dask: pip install distributed") from None
        self._key, self._address, self._processes = key, address, processes
        self._dask, self._distributed, self._stack = dask, distributed, ExitStack()
        self._count, self._counted = 1, -float("inf")

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            scheduler: Any = self._address
            if self._address == "local":
                stack.enter_context(self._dask.config.set(_LOCAL_SETTINGS))
                cluster = self._distributed.LocalCluster(
                    n_workers=self._processes, threads_per_worker=1, dashboard_address=None
                )
                scheduler = stack.enter_context(cluster)
            try:
                self._client = self._distributed.Client(
                    scheduler, timeout=_CONNECT_SECONDS, set_as_default=False
                )
            except (OSError, ValueError) as error:
                raise InputError(
                    f"{self._key}: no Dask scheduler answers at {self._address} ({error}): give "
                    "the address that `dask scheduler` printed"
                ) from None
            stack.enter_context(self._client)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self._stack.close()
        distributed = self._distributed
        cancelled = distributed.client.CancelledError
        if isinstance(
            error, distributed.KilledWorker | cancelled | distributed.comm.CommClosedError
        ):
            raise OSError(
                f"Dask lost its scheduler, or one task's workers again and again ({error!r}): "
                "check their memory limit, and give the same command again to resume"
            ) from None

    @property
    def count(self) -> int:
        """How many tasks can run at once."""
        if time.monotonic() > self._counted + _SECONDS_BETWEEN_COUNTS:
            self._count = max(sum(self._client.nthreads().values()), 1)
            self._counted = time.monotonic()
        return self._count

    def submit(
        self,
        function: Callable[[Any], Any],
        item: Any,
        prepare: Callable[[], None] | None = None,
        folder: Path | None = None,
    ) -> "Submitted":
        """The worker calls `prepare` before it imports the rest.

        Large tasks and results go through `folder`, if all can see one. On its way through the
        scheduler, a message is copied many times.
        """
        work = _Parcel.of((function, item), folder)
        # As a partial, or Dask would look for tasks of its own among the arguments.
        call = functools.partial(_on_worker, prepare, work, folder)
        return Submitted(self._client.submit(call, pure=False), work)

    def start(self, module: str) -> None:
        """Let the workers import this now, while we do something else."""
        for _ in range(self.count):
            self._distributed.fire_and_forget(self.submit(_import, module).future)

    @contextmanager
    def as_completed(
        self, function: Callable[[Any], Any], items: Iterable[Any], prepare: Callable[[], None]
    ) -> Iterator[Iterator[tuple[int, Any]]]:
        """Yields each item's number and result, which is None if its workers died again and again.

        All are submitted at once, so that a cluster that adapts can see how many workers it needs.
        """
        tasks = [self.submit(function, item, prepare) for item in items]
        numbers = {task.future: number for number, task in enumerate(tasks)}

        def results() -> Iterator[tuple[int, Any]]:
            for future in self._distributed.as_completed(numbers, loop=self._client.loop):
                try:
                    result = tasks[numbers[future]].result()
                except self._distributed.KilledWorker:
                    result = None
                yield numbers[future], result

        try:
            yield results()
        finally:
            self._client.cancel([future for future in numbers if not future.done()])

    def map(
        self,
        function: Callable[[Any], Any],
        items: Iterable[Any],
        prepare: Callable[[], None] | None = None,
        folder: Path | None = None,
    ) -> Iterator[Any]:
        """The results in order. Only a few tasks are made ahead, so as not to fill the memory."""
        waiting, size = iter(items), 1
        pending: deque[Submitted] = deque()
        try:
            while True:
                while len(pending) < 2 * self.count and (batch := list(islice(waiting, size))):
                    each = functools.partial(_timed, function)
                    pending.append(self.submit(each, batch, prepare, folder))
                if not pending:
                    return
                results, seconds = pending.popleft().result()
                # Short tasks go together, since each costs the scheduler some milliseconds.
                fitting = int(_SECONDS_FOR_A_TASK * len(results) / max(seconds, 1e-3))
                size = min(max(fitting, 1), 2 * size, _MOST_IN_A_TASK)
                yield from results
        finally:
            for task in pending:
                task.future.cancel()


class Submitted(NamedTuple):
    future: Any
    work: "_Parcel"

    def result(self) -> Any:
        answer = self.future.result()
        result = answer.open()
        # Not before: Dask gives a task to another worker if the first one dies.
        self.work.discard()
        answer.discard()
        return result


class _Parcel:
    """A pickle that holds even the functions of a notebook, or the file in which it lies."""

    def __init__(self, contents: bytes | Path) -> None:
        self._contents = contents

    @classmethod
    def of(cls, value: Any, folder: Path | None) -> "_Parcel":
        pickled = cloudpickle.dumps(value)
        if folder is None or len(pickled) < _LARGE_BYTES:
            return cls(pickled)
        path = folder / f"parcel-{uuid.uuid4().hex}"
        with naming_lack_of_room(path):
            path.write_bytes(pickled)
        return cls(path)

    def open(self) -> Any:
        if isinstance(self._contents, bytes):
            return pickle.loads(self._contents)
        return pickle.loads(self._contents.read_bytes())

    def discard(self) -> None:
        if isinstance(self._contents, Path):
            self._contents.unlink(missing_ok=True)


def _import(module: str) -> None:
    importlib.import_module(module)


def _timed(function: Callable[[Any], Any], items: list[Any]) -> tuple[list[Any], float]:
    started = time.perf_counter()
    return list(map(function, items)), time.perf_counter() - started


def _on_worker(prepare: Callable[[], None] | None, work: _Parcel, folder: Path | None) -> _Parcel:
    if prepare is not None:
        prepare()
    _settle_in()
    function, item = work.open()
    return _Parcel.of(function(item), folder)


@functools.cache
def _settle_in() -> None:
    """For good, because a worker's threads would undo each other's limits."""
    import scipy.linalg  # noqa: F401  (loads the BLAS that kernels call, so that it is limited too)

    threadpool_limits(1)
    keep_freed_memory()

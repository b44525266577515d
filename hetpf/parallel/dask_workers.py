"""Tasks on the workers of a Dask scheduler."""

import copy
import functools
import pickle
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import Any, Self

import cloudpickle

from hetpf.errors import InputError
from hetpf.files import naming_lack_of_room
from hetpf.parallel.environment import (
    environment,
    settle_in,
    thread_variables,
    use_thread_variables,
)
from hetpf.parallel.workers import Died, Function, Workers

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
# On a worker, the thread variables that its job script has set. The value 1 is Dask's own default.
_STARTED_WITH = {name: text for name, text in thread_variables().items() if text != "1"}

# A pickle that holds even the functions of a notebook, or the file in which it lies.
Parcel = bytes | Path


class DaskWorkers(Workers):
    """Dask's workers at `address`, the value of `key`. "local" starts `processes` of them here."""

    _prepare: Callable[[], None] | None = None
    _folder: Path | None = None

    def __init__(self, key: str, address: str, processes: int) -> None:
        try:
            import dask
            import distributed
        except ImportError:
            raise InputError(f"{key} needs Dask: pip install distributed") from None
        self._count, self._counted, self._variables = 1, -float("inf"), thread_variables()
        with ExitStack() as stack:
            scheduler: Any = address
            if address == "local":
                stack.enter_context(environment({}))  # Dask sets its workers' variables in ours
                stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
                cluster = distributed.LocalCluster(
                    n_workers=processes, threads_per_worker=1, dashboard_address=None
                )
                scheduler = stack.enter_context(cluster)
            try:
                client = distributed.Client(
                    scheduler, timeout=_CONNECT_SECONDS, set_as_default=False
                )
            except (OSError, ValueError) as error:
                raise InputError(
                    f"{key}: no Dask scheduler answers at {address} ({error}): give the address "
                    "that `dask scheduler` printed"
                ) from None
            self._client, self._stack = stack.enter_context(client), stack.pop_all()

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        from distributed import client, comm

        self._stack.close()
        if isinstance(error, client.CancelledError | comm.CommClosedError):
            raise OSError(
                f"Dask lost its scheduler ({error!r}): give the same command again to resume"
            ) from None

    @property
    def count(self) -> int:  # type: ignore[override]
        if time.monotonic() > self._counted + _SECONDS_BETWEEN_COUNTS:
            self._count = max(sum(self._client.nthreads().values()), 1)
            self._counted = time.monotonic()
        return self._count

    def using(self, prepare: Callable[[], None] | None, folder: Path | None = None) -> Self:
        """Return the same workers, but let them call `prepare` before they load a task.

        Large tasks and results go through `folder`, if all can see one. On its way through the
        scheduler, a message is copied many times.
        """
        workers = copy.copy(self)
        workers._prepare, workers._folder = prepare, folder
        return workers

    def submit(self, function: Function, item: Any) -> "_Future":
        task = _packed((function, item), self._folder)
        # As a partial, or Dask would look for tasks of its own among the arguments.
        call = functools.partial(_on_worker, self._prepare, self._variables, task, self._folder)
        return _Future(self._client.submit(call, pure=False), task)

    def map(self, function: Function, items: Iterable[Any]) -> Iterator[Any]:
        """Short tasks go together, since each costs the scheduler some milliseconds."""
        waiting, size = iter(items), 1
        batches = iter(lambda: list(islice(waiting, size)), [])
        for results, seconds in super().map(functools.partial(_timed, function), batches):
            fitting = int(_SECONDS_FOR_A_TASK * len(results) / max(seconds, 1e-3))
            size = min(max(fitting, 1), 2 * size, _MOST_IN_A_TASK)
            yield from results


class _Future:
    def __init__(self, future: Any, task: Parcel) -> None:
        self._future, self._task = future, task
        self.cancel, self.add_done_callback = future.cancel, future.add_done_callback

    def result(self) -> Any:
        from distributed import KilledWorker

        try:
            answer = self._future.result()
        except KilledWorker:
            return Died("as did each other one to which Dask gave the task")
        result = _unpacked(answer)
        # Not before: Dask gives a task to another worker if the first one dies.
        for parcel in self._task, answer:
            if isinstance(parcel, Path):
                parcel.unlink(missing_ok=True)
        return result


def _packed(value: Any, folder: Path | None) -> Parcel:
    pickled = cloudpickle.dumps(value)
    if folder is None or len(pickled) < _LARGE_BYTES:
        return pickled
    path = folder / f"parcel-{uuid.uuid4().hex}"
    with naming_lack_of_room(path):
        path.write_bytes(pickled)
    return path


def _unpacked(parcel: Parcel) -> Any:
    return pickle.loads(parcel.read_bytes() if isinstance(parcel, Path) else parcel)


def _timed(function: Function, items: list[Any]) -> tuple[list[Any], float]:
    started = time.perf_counter()
    return list(map(function, items)), time.perf_counter() - started


def _on_worker(
    prepare: Callable[[], None] | None, variables: dict[str, str], task: Parcel, folder: Path | None
) -> Parcel:
    if prepare is not None:
        prepare()
    settle_in()
    if thread_variables() != variables:  # a worker may be a thread of the command's own process
        use_thread_variables(_STARTED_WITH | variables)
    function, item = _unpacked(task)
    return _packed(function(item), folder)

"""Tasks on the workers of a Dask scheduler."""

import functools
import pickle
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, Self

from threadpoolctl import threadpool_limits

from hetpf.errors import InputError

_CONNECT_SECONDS = 15
# Workers may come and go, so they are counted anew this often.
_SECONDS_BETWEEN_COUNTS = 5


class DaskWorkers:
    """At the `address` that the user gave under `key`. With `local`, so many `processes` here."""

    def __init__(self, key: str, address: str, processes: int) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(f"{key} needs Dask: pip install distributed") from None
        self._key, self._address, self._processes = key, address, processes
        self._distributed, self._stack = distributed, ExitStack()
        self._count, self._counted = 1, -float("inf")
        # What a task's result raises if its workers died again and again.
        self.killed = distributed.KilledWorker

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            scheduler: Any = self._address
            if self._address == "local":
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
        if isinstance(error, self.killed | cancelled | distributed.comm.CommClosedError):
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
        self, function: Callable[[Any], Any], item: Any, prepare: Callable[[], None] | None = None
    ) -> Any:
        """Returns a future. The worker calls `prepare` before it even imports the rest."""
        work = self._distributed.protocol.pickle.dumps((function, item))
        # As a partial, or Dask would look for tasks of its own among the arguments.
        return self._client.submit(functools.partial(_on_worker, prepare, work), pure=False)


def _on_worker(prepare: Callable[[], None] | None, work: bytes) -> Any:
    if prepare is not None:
        prepare()
    function, item = pickle.loads(work)
    _one_blas_thread()
    return function(item)


@functools.cache
def _one_blas_thread() -> None:
    """For good, because a worker's threads would undo each other's limits."""
    import scipy.linalg  # noqa: F401  (loads the BLAS that kernels call, so that it is limited too)

    threadpool_limits(1)

"""The interface of all workers, and the one report of a worker that has died."""

import importlib
import itertools
from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from queue import SimpleQueue
from typing import Any, NamedTuple

Function = Callable[[Any], Any]


class Died(NamedTuple):
    """Stands in place of the result of a task whose worker has died."""

    cause: str

    def __str__(self) -> str:
        return f"its worker died ({self.cause})"


class Workers(AbstractContextManager[Any]):
    """Calls functions of one argument, `count` at a time, for as long as its block lasts.

    What a function raises is raised where its result is asked for.
    """

    count: int

    @abstractmethod
    def submit(self, function: Function, item: Any) -> Any:
        """A future, with `result`, `cancel` and `add_done_callback`. Its result may be `Died`."""

    def start(self, module: str) -> None:
        """Let the workers import this module now, while we do something else."""
        # Dask drops a task whose future is not kept.
        self._starting = [self.submit(_import, module) for _ in range(self.count)]

    def as_completed(self, function: Function, items: Iterable[Any]) -> Iterator[tuple[int, Any]]:
        """Each item's number with its result, or with `Died`, as they finish.

        All are submitted at once, so that a cluster that adapts can see how many workers it needs.
        """
        finished: SimpleQueue[int] = SimpleQueue()
        pending = dict(enumerate(self.submit(function, item) for item in items))
        try:
            for number, future in pending.items():
                future.add_done_callback(lambda _, number=number: finished.put(number))
            while pending:
                number = finished.get()
                yield number, pending.pop(number).result()
        finally:
            for future in pending.values():
                future.cancel()

    def map(self, function: Function, items: Iterable[Any]) -> Iterator[Any]:
        """The results in order. Only a few tasks are made ahead, so as not to fill the memory."""
        futures = (self.submit(function, item) for item in items)
        pending: deque[Any] = deque()
        try:
            while True:
                pending += itertools.islice(futures, max(2 * self.count - len(pending), 0))
                if not pending:
                    return
                result = pending.popleft().result()
                if isinstance(result, Died):
                    raise OSError(
                        f"a task was lost, as {result}: give the same command again to resume, if "
                        "need be with fewer threads or more memory"
                    )
                yield result
        finally:
            for future in pending:
                future.cancel()


class Threads(Workers):
    def __init__(self, count: int) -> None:
        self.count, self._pool = count, ThreadPoolExecutor(count)

    def submit(self, function: Function, item: Any) -> Any:
        return self._pool.submit(function, item)

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(cancel_futures=True)


def _import(module: str) -> None:
    importlib.import_module(module)

"""Worker processes on this machine.

Each worker is a pool of its own. In a shared pool, a task that crashes would take the others with
it, and nobody would know whose fault it was.
"""

import contextlib
import importlib
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from multiprocessing import Pipe
from typing import Any, NamedTuple, Self

from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

_SECONDS_TO_SAVE = 30


class Died(NamedTuple):
    """In place of the result of a task whose process has gone."""

    cause: str


class _Task(NamedTuple):
    future: Any
    number: int
    item: Any


class _WasDead(BrokenProcessPool):
    """The process had died before it got this task."""


class Processes:
    """Up to `count`, which start when they are needed and end with this block.

    Those that are still busy then are killed, unless they `may_save` their work first.
    """

    def __init__(self, count: int, may_save: bool = False) -> None:
        self.count, self._may_save = count, may_save
        self._lifeline, self._our_end = Pipe(duplex=False)
        # The tasks that each pool has been given, in their order.
        self._queues: dict[Any, deque[_Task]] = {}

    def as_completed(
        self, function: Callable[[Any], Any], items: Sequence[Any], are_short: bool = False
    ) -> Iterator[tuple[int, Any]]:
        """Each item's number with its result, or with `Died`.

        If the tasks `are_short`, a worker has its next one at hand, and need not wait for us.
        """
        waiting = deque(enumerate(items))
        while waiting or any(self._queues.values()):
            while waiting:
                # The last tasks go to whoever is free first.
                pool = self._pool_with_room(2 if are_short and len(waiting) >= self.count else 1)
                if pool is None:
                    break
                number, item = waiting.popleft()
                self._queues[pool].append(_Task(_submitted(pool, function, item), number, item))
            running = {queue[0].future: pool for pool, queue in self._queues.items() if queue}
            pool = running[wait(running, return_when=FIRST_COMPLETED).done.pop()]
            future, number, item = self._queues[pool].popleft()
            error = future.exception()
            if not isinstance(error, BrokenProcessPool):
                yield number, future.result()
                continue
            waiting.extendleft((task.number, task.item) for task in self._queues.pop(pool))
            if isinstance(error, _WasDead):
                waiting.appendleft((number, item))
            else:
                yield number, Died(_cause(error))

    def _pool_with_room(self, most: int) -> Any:
        if len(self._queues) < self.count and all(self._queues.values()):
            return self._new_pool()
        pool = min(self._queues, key=lambda pool: len(self._queues[pool]))
        return pool if len(self._queues[pool]) < most else None

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        """The results in the order of the items."""
        early, wanted = {}, 0
        for number, result in self.as_completed(function, list(items), are_short=True):
            early[number] = result
            while wanted in early:
                yield early.pop(wanted)
                wanted += 1

    def start(self, module: str) -> None:
        """Let them all import this now, while we do something else."""
        while len(self._queues) < self.count:
            self._new_pool().submit(_import, module)

    def _new_pool(self) -> Any:
        # The workers are what runs in parallel, so BLAS need not start threads in each.
        one_thread = {"OPENBLAS_NUM_THREADS": "1"}
        pool = ProcessPoolExecutor(
            1, initializer=end_with_parent, initargs=(self._lifeline,), env=one_thread
        )
        self._queues[pool] = deque()
        return pool

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        busy = [pool for pool, queue in self._queues.items() if queue]
        for pool in self._queues.keys() - busy:
            pool.shutdown()
        if self._may_save:
            self._our_end.close()
        for pool in busy:
            pool.shutdown(kill_workers=not self._may_save)
        self._our_end.close()
        self._lifeline.close()


def _submitted(pool: Any, function: Callable[[Any], Any], item: Any) -> Any:
    try:
        return pool.submit(function, item)
    except BrokenProcessPool:
        future: Future[Any] = Future()
        future.set_exception(_WasDead())
        return future


def _import(module: str) -> None:
    importlib.import_module(module)


def _cause(error: BaseException) -> str:
    codes = str(error).partition("exit codes of the workers are {")[2].partition("}")[0]
    if not codes:
        return " ".join(str(error.__cause__ or error).split())[-200:]
    return f"{codes}. It may have run out of memory" if "KILL" in codes else codes


def end_with_parent(lifeline: Any) -> None:
    """Save and end when the parent closes its end of the pipe, which even kill -9 makes it do."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to answer

    def watch() -> None:
        with contextlib.suppress(EOFError, OSError):
            lifeline.recv()
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(_SECONDS_TO_SAVE)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()

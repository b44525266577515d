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
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, wait
from multiprocessing import Pipe
from typing import Any, NamedTuple, Self

from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

_SECONDS_TO_SAVE = 30


class Died(NamedTuple):
    """In place of the result of a task whose process has gone."""

    cause: str


class Processes:
    """Up to `count`, which start when they are needed and end with this block.

    Those that are still busy then are killed, unless they `may_save` their work first.
    """

    def __init__(self, count: int, may_save: bool = False) -> None:
        self.count, self._may_save = count, may_save
        self._lifeline, self._our_end = Pipe(duplex=False)
        self._idle: list[Any] = []
        # For each future, the number of its item and its pool.
        self._busy: dict[Any, tuple[int, Any]] = {}

    def as_completed(
        self, function: Callable[[Any], Any], items: Iterable[Any]
    ) -> Iterator[tuple[int, Any]]:
        """Each item's number with its result, or with `Died`."""
        for number, item in enumerate(items):
            while len(self._busy) == self.count:
                yield self._next_result()
            pool = self._idle.pop() if self._idle else self._new_pool()
            try:
                future = pool.submit(function, item)
            except BrokenProcessPool:  # it was killed while it had nothing to do
                pool = self._new_pool()
                future = pool.submit(function, item)
            self._busy[future] = number, pool
        while self._busy:
            yield self._next_result()

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        """The results in the order of the items."""
        early, wanted = {}, 0
        for number, result in self.as_completed(function, items):
            early[number] = result
            while wanted in early:
                yield early.pop(wanted)
                wanted += 1

    def start(self, module: str) -> None:
        """Let them all import this now, while we do something else."""
        while len(self._idle) + len(self._busy) < self.count:
            self._idle.append(self._new_pool())
            self._idle[-1].submit(_import, module)

    def _new_pool(self) -> Any:
        # The workers are what runs in parallel, so BLAS need not start threads in each.
        return ProcessPoolExecutor(
            1,
            initializer=end_with_parent,
            initargs=(self._lifeline,),
            env={"OPENBLAS_NUM_THREADS": "1"},
        )

    def _next_result(self) -> tuple[int, Any]:
        future = wait(self._busy, return_when=FIRST_COMPLETED).done.pop()
        number, pool = self._busy.pop(future)
        error = future.exception()
        if isinstance(error, BrokenProcessPool):
            return number, Died(_cause(error))
        self._idle.append(pool)
        return number, future.result()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for pool in self._idle:
            pool.shutdown()
        if self._may_save:
            self._our_end.close()
        for _number, pool in self._busy.values():
            pool.shutdown(kill_workers=not self._may_save)
        self._our_end.close()
        self._lifeline.close()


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

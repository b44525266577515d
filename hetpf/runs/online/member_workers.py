"""The workers of `model.workers`, which last as long as a run."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

from hetpf.errors import InputError
from hetpf.models.on_workers import Workers
from hetpf.runs.user_files import UserCode
from hetpf.settings.schema import Config

_workers: ContextVar[Workers | None] = ContextVar("workers", default=None)


def workers() -> Workers | None:
    return _workers.get()


@contextmanager
def using_workers(config: Config) -> Iterator[None]:
    """Within this block, an own model is built for the workers that its config asks for."""
    wanted = None if config.model.equations else config.model.workers
    with ExitStack() as stack:
        chosen: Workers | None = None
        if isinstance(wanted, int):
            chosen = _OnThisMachine(wanted, stack)
        elif wanted is not None:
            chosen = _OnDask(wanted, UserCode.of(config), stack)
        stack.callback(_workers.reset, _workers.set(chosen))
        yield


class _OnThisMachine:
    def __init__(self, count: int, stack: ExitStack) -> None:
        from hetpf.runs.processes import Processes  # not at the top: joblib is slow to import

        self.count, self._processes = count, stack.enter_context(Processes(count))
        self._processes.start("hetpf.models.on_workers")

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        from hetpf.runs.processes import Died

        return [
            InputError(f"its worker died: {result.cause}") if isinstance(result, Died) else result
            for result in self._processes.map(function, items)
        ]


class _OnDask:
    def __init__(self, address: str, code: UserCode, stack: ExitStack) -> None:
        from hetpf.runs.dask_workers import DaskWorkers

        self._dask, self._code = stack.enter_context(DaskWorkers("model.workers", address, 1)), code
        self.count = self._dask.count

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        with self._dask.as_completed(function, items, self._code.prefer) as completed:
            results = dict(completed)
        died = InputError("its workers died, one after another")
        return [
            died if results[number] is None else results[number] for number in range(len(items))
        ]

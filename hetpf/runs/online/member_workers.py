"""The workers of `model.workers`, which last as long as a run."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

from hetpf.parallel.dask_workers import DaskWorkers
from hetpf.parallel.workers import Workers
from hetpf.runs.user_files import UserCode
from hetpf.settings.schema import Config

_workers: ContextVar[Workers | None] = ContextVar("workers", default=None)
workers = _workers.get


@contextmanager
def using_workers(config: Config) -> Iterator[None]:
    """Within this block, an own model is built for the workers that its config asks for."""
    wanted = None if config.model.equations else config.model.workers
    with ExitStack() as stack:
        chosen = None
        if isinstance(wanted, int):
            from hetpf.parallel.processes import Processes  # joblib is slow to import

            chosen = stack.enter_context(Processes(wanted))
            chosen.start("hetpf.models.on_workers")
        elif wanted is not None:
            dask = stack.enter_context(DaskWorkers("model.workers", wanted, 1))
            chosen = dask.using(UserCode.of(config).prefer)
        stack.callback(_workers.reset, _workers.set(chosen))
        yield

"""Who does the work of an offline run. Results always come in the order of the tasks.

                   the tiles     the members' files
threads=1          this thread   this thread
threads=N          N threads     N processes, or this thread if the files are small
offline.scheduler  Dask          Dask, or as above if its workers cannot see the files
"""

import functools
import operator
import os
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any, Self, TypeVar

from hetpf.errors import InputError
from hetpf.parallel.dask_workers import DaskWorkers
from hetpf.parallel.environment import keep_freed_memory
from hetpf.parallel.file_workers import FileWorkers, Map
from hetpf.parallel.workers import Threads, Workers
from hetpf.runs.user_files import UserCode, refresh_functions
from hetpf.settings.paths import input_files
from hetpf.settings.schema import Config
from hetpf.user_code.source_files import has_digest, remember_digest, stamp_of, take_digest

Result = TypeVar("Result")

# By default, a thread that returns from a kernel waits 5 ms for one that runs Python.
_SWITCH_SECONDS = 1e-4
# Processes take about half a second to start, in which one thread gets through so much.
LEAST_BYTES_FOR_PROCESSES = 250_000_000


class Executors:
    """The workers of one run, which take the digests of its inputs on entering their block."""

    def __init__(self, config: Config) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self._config, self._threads = config, min(config.threads, cores or config.threads)
        self.files, self._dask_has_files = FileWorkers(), False
        self._dask: DaskWorkers | None = None

    def __enter__(self) -> Self:
        config = self._config
        keep_freed_memory()
        refresh_functions(config)
        inputs = [path.absolute() for _, path in input_files(config)]
        with ExitStack() as stack:
            self._pool = stack.enter_context(Threads(self._threads))
            self._on_threads: Map = self._pool.map if self._threads > 1 else map
            stack.callback(sys.setswitchinterval, sys.getswitchinterval())
            if config.offline.scheduler:
                dask = DaskWorkers("offline.scheduler", config.offline.scheduler, config.threads)
                self._dask = stack.enter_context(dask)
                self._dask_has_files = dask.submit(_stamps, inputs).result() == _stamps(inputs)
            size = sum(path.stat().st_size for path in inputs)
            if self._dask_has_files:
                self.share(None)
            elif self._threads > 1 and size >= LEAST_BYTES_FOR_PROCESSES:
                from hetpf.parallel.processes import Processes  # joblib is slow to import

                processes = stack.enter_context(Processes(self._threads))
                processes.start("hetpf.inputs.model_files.forecast")
                self.files = FileWorkers.on(processes)
            if self._threads > 1 or self._dask is not None:
                sys.setswitchinterval(_SWITCH_SECONDS)
            readers = self.files.map if self._dask_has_files else self._on_threads
            for digest in readers(take_digest, [path for path in inputs if not has_digest(path)]):
                remember_digest(digest)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.__exit__(*error)

    @property
    def share_memory(self) -> bool:
        """Whether all the work is done in this process."""
        return self._dask is None and self.files.map is map

    def as_workers_see(self, config: Config, files: list[Path]) -> tuple[Config, list[Path]]:
        """The config and the forecast's files, with whole paths for Dask's workers."""
        if not self._dask_has_files:
            return config, files
        grid = tuple(str(Path(name).absolute()) for name in config.offline.grid or ())
        offline = replace(config.offline, grid=grid or None)
        table = replace(
            config.observations, file=str(Path(str(config.observations.file)).absolute())
        )
        files = [path.absolute() for path in files]
        return replace(config, offline=offline, observations=table), files

    def for_tiles(self, count: int, folder: Path, code: UserCode) -> Map:
        """The map that works on `count` tiles, whose scratch files are in `folder`."""
        if self._dask is not None:
            return self._dask.using(functools.partial(_prepare, folder, code), folder).map
        # A single tile stays in this thread, whose kernels share the threads out among its domains.
        return self._on_threads if count > 1 else map

    def expect_tiles(self) -> None:
        """Let the workers import what the tiles need, while these are planned."""
        if self._dask is not None:
            self._dask.start("hetpf.runs.offline.tiles.task")

    def share(self, folder: Path | None) -> None:
        """Give Dask's workers this folder of scratch files, or none, and check that they see it."""
        if self._dask is not None and folder is not None:
            self._dask.submit(_require_seen, folder).result()
        if self._dask is not None and self._dask_has_files:
            self.files = FileWorkers.on(self._dask.using(None, folder))

    def for_programs(self, folder: Path) -> AbstractContextManager[Workers]:
        """Return all the workers asked for, since a program may only wait for another host."""
        if self._dask is None:
            return Threads(self._config.threads)
        return nullcontext(self._dask.using(functools.partial(_require_seen, folder)))

    def read_meanwhile(self, read: Callable[[], Result]) -> Callable[[], Result]:
        """Do as `meanwhile` does, for a function that reads an input and can go to a worker."""
        if self._dask_has_files:
            return self.meanwhile(lambda: next(self.files.map(operator.call, [read])))
        return self.meanwhile(read)

    def meanwhile(self, function: Callable[[], Result]) -> Callable[[], Result]:
        """Start `function`, which must open no NetCDF file. Call the answer to get its result."""
        if self._threads == 1 and self._dask is None:
            result = function()
            return lambda: result
        return self._pool.submit(operator.call, function).result


def _stamps(paths: list[Path]) -> list[tuple[int, ...] | None]:
    return [stamp_of(path) if os.access(path, os.R_OK) else None for path in paths]


def _require_seen(folder: Path) -> None:
    if not folder.is_dir():
        raise InputError(
            f"a Dask worker cannot see {folder}: put hydra.run.dir on a file system that all share"
        )


def _prepare(folder: Path, code: UserCode) -> None:
    _require_seen(folder)
    code.prefer()

"""Whoever opens the members' files: the calling thread, or other processes.

The NetCDF library is not safe for threads. So each step on the files is a function that takes one
value and returns one, and both can be pickled.
"""

import functools
import itertools
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

from hetpf.parallel.workers import Function, Workers

# A function that is called like the built-in `map`.
Map = Callable[[Function, Iterable[Any]], Iterator[Any]]
Item = TypeVar("Item")

# For tasks that run in several threads, as they may in a worker of Dask.
netcdf_lock = threading.Lock()


class FileWorkers(NamedTuple):
    map: Map = map
    how_many: int = 1

    @classmethod
    def on(cls, workers: Workers) -> "FileWorkers":
        """The files are opened by these workers, whose warnings become ours."""

        def run(function: Function, items: Iterable[Any]) -> Iterator[Any]:
            for result, messages in workers.map(functools.partial(_with_warnings, function), items):
                for message in messages:
                    warnings.warn(message, stacklevel=2)
                yield result

        return cls(run, workers.count)

    def shares(self, items: Sequence[Item]) -> list[Sequence[Item]]:
        """A stretch of the `items` for each worker, as far as they go round."""
        count = max(min(self.how_many, len(items)), 1)
        ends = [len(items) * number // count for number in range(count + 1)]
        return [items[start:stop] for start, stop in itertools.pairwise(ends)]


def _with_warnings(function: Function, item: Any) -> tuple[Any, list[str]]:
    with netcdf_lock, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        return function(item), [str(warning.message) for warning in caught]

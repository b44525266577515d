"""Whoever opens the members' files: the calling thread, or other processes.

The NetCDF library is not safe for threads. So each step on the files is a function that takes one
value and returns one, and both can be pickled.
"""

import itertools
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

from hetpf.allocator import keep_freed_memory

# As the built-in `map`.
Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]

Item = TypeVar("Item")


class FileWorkers(NamedTuple):
    map: Map = map
    how_many: int = 1

    def shares(self, items: Sequence[Item]) -> list[Sequence[Item]]:
        """A stretch of the `items` for each, as far as they go round."""
        count = max(min(self.how_many, len(items)), 1)
        ends = [len(items) * number // count for number in range(count + 1)]
        return [items[start:stop] for start, stop in itertools.pairwise(ends)]


# For tasks that run in several threads, as they may in a worker of Dask.
netcdf_lock = threading.Lock()


def in_worker(function: Callable[[Any], Any], item: Any) -> tuple[Any, list[str]]:
    """The result, and the warnings that would else be lost."""
    keep_freed_memory()
    with netcdf_lock, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        return function(item), [str(warning.message) for warning in caught]

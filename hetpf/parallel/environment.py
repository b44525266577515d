"""Set a process up for our work, and leave the user's thread variables to the user's model."""

import contextlib
import ctypes
import functools
import os
from collections.abc import Iterator, Mapping

# The options of glibc's mallopt.
_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3
_MEGABYTE = 2**20


@functools.cache
def keep_freed_memory() -> None:
    """Let glibc keep about one tile's freed memory, for the rest of this process.

    By default it hands large arrays back to the system, which clears every page again for the next.
    """
    with contextlib.suppress(OSError, AttributeError):
        library = ctypes.CDLL("libc.so.6")
        library.mallopt(_MMAP_THRESHOLD, 32 * _MEGABYTE)
        library.mallopt(_TRIM_THRESHOLD, 128 * _MEGABYTE)
        library.mallopt(_TOP_PAD, 64 * _MEGABYTE)


@functools.cache
def settle_in() -> None:
    """Limit a worker's BLAS to one thread for good, as its tasks would undo each other's limits."""
    import scipy.linalg  # noqa: F401  (loads the BLAS that kernels call, so that it is limited too)
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)
    keep_freed_memory()


def thread_variables() -> dict[str, str]:
    """OMP_NUM_THREADS and its like, as far as they are set."""
    return {name: text for name, text in os.environ.items() if name.endswith("_THREADS")}


def use_thread_variables(variables: Mapping[str, str]) -> None:
    """Set these and no others, for whatever this process starts from now on."""
    for name in thread_variables().keys() - variables.keys():
        os.environ.pop(name, None)
    os.environ.update(variables)


@contextlib.contextmanager
def environment(changes: Mapping[str, str]) -> Iterator[None]:
    """Make the `changes`, and undo all changes to the environment at the end of this block."""
    before = os.environ.copy()
    os.environ.update(changes)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)

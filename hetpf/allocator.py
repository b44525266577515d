"""Let the C library keep freed memory for the next array.

The arrays of a tile, or of a large ensemble, take megabytes each. By default glibc hands such
blocks back to the system at once, the more so in Dask's workers, and the system then clears every
page again for the next.
"""

import contextlib
import ctypes
import functools

# The options of glibc's mallopt.
_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3
_MEGABYTE = 2**20


@functools.cache
def keep_freed_memory() -> None:
    """Up to about the work on one tile, for the rest of this process. Other libraries ignore it."""
    with contextlib.suppress(OSError, AttributeError):
        library = ctypes.CDLL("libc.so.6")
        library.mallopt(_MMAP_THRESHOLD, 32 * _MEGABYTE)
        library.mallopt(_TRIM_THRESHOLD, 128 * _MEGABYTE)
        library.mallopt(_TOP_PAD, 64 * _MEGABYTE)

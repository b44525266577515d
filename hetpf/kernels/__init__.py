"""Compiled loops, on plain arrays. They know nothing of configs or filters.

`compiling.py` has the decorators and their cache, `simd.py` the vector arithmetic. `threads.py`
shares a loop among threads. Each other file is the inner loop of one step of a cycle.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import Any


def __getattr__(name: str) -> Any:
    """Import a file when it is first named, as in `kernels.netf.transform_netf`.

    The checks of a config ask the stages for their traits, and should not wait for the compiler.
    """
    if find_spec(f"{__name__}.{name}") is None:
        raise AttributeError(name)
    return import_module(f"{__name__}.{name}")

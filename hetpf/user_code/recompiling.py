"""Keep what numba and JAX have compiled for the user in step with the user's present code.

Both freeze the globals and callees that a function had when it was compiled. numba's cache keeps
them between commands, together with the name under which the module was imported.
"""

import contextlib
import sys
import threading
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hetpf.user_code.object_digest import compiled_functions, is_numbas

_PREFIX = "hetpf-user-"
_lock = threading.RLock()
# The digest that each compiled function had at its last `refresh`.
versions: weakref.WeakKeyDictionary[Any, str] = weakref.WeakKeyDictionary()


@contextlib.contextmanager
def own_numba_cache(file: Path, digest: str) -> Iterator[None]:
    """Within this block, cache=True means a folder for this `digest` and not the user's cache."""
    from numba import config

    with _lock:
        users = config.CACHE_DIR
        home = Path(users) if users else file.absolute().parent / "__pycache__"
        config.CACHE_DIR = str(home / f"{_PREFIX}{digest}")
        try:
            yield
        finally:
            config.CACHE_DIR = users


def refresh(value: Any) -> None:
    """Compile anew each function that `value` reaches, unless it is known to be up to date."""
    for function, digest in compiled_functions(value):
        known, versions[function] = versions.get(function), digest
        if known == digest:
            continue
        if not is_numbas(function):
            sys.modules["jax"].clear_caches()
            continue
        cache = function.stats.cache_path
        if cache:
            # What is cached there names this module, so no other may load it.
            name = f"{function.py_func.__module__}-{digest}"
            with own_numba_cache(Path(function.py_func.__code__.co_filename), name):
                function.enable_caching()
        is_just_imported = known is None and _PREFIX in (cache or "")
        if function.signatures and not is_just_imported:
            function.recompile()

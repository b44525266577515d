"""Name a function or other object in a config, so that the name changes if it would act otherwise.

Its address changes with each session, and its source text may be gone. So a function is known by
its bytecode, and by the values and other functions that it refers to.
"""

import functools
import hashlib
import os
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from hetpf.settings.source_files import file_digest, is_installed, source_files


def describe(value: Any) -> str:
    """Such as `<step 3fa1c2d4e5b6>`."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    digest = hashlib.sha256()
    for part in _parts(value, {}):
        digest.update(part if isinstance(part, bytes) else f"{part}\n".encode())
    return f"<{getattr(value, '__name__', type(value).__name__)} {digest.hexdigest()[:12]}>"


def _parts(value: Any, seen: dict[int, Any]) -> Iterator[str | bytes]:
    if value is None or isinstance(value, str | bytes | int | float | complex):
        yield repr(value)
    elif id(value) not in seen:
        seen[id(value)] = value  # which keeps it alive, so that its id is not used again
        yield type(value).__name__
        for item in _contents(value):
            yield from _parts(item, seen)


def _contents(value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, set | frozenset):
        return sorted(map(describe, value))
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
    if isinstance(value, ModuleType):
        files = source_files(value.__name__) if _is_own(value.__name__) else []
        return [value.__name__, *map(file_digest, files)]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if hasattr(value, "py_func"):  # compiled by numba
        return [value.py_func]
    if isinstance(value, FunctionType | type) and not _is_own(value.__module__):
        return [value.__module__, value.__qualname__, getattr(value, "__wrapped__", None)]
    if isinstance(value, FunctionType):
        used = {name: value.__globals__.get(name) for name in _names(value.__code__)}
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, used, cells]
    if isinstance(value, type):
        hidden = ("__dict__", "__weakref__", "__doc__", "__slotnames__", "__firstlineno__")
        return [value.__bases__, {k: v for k, v in vars(value).items() if k not in hidden}]
    if isinstance(value, staticmethod | classmethod | property):
        return [value.fget if isinstance(value, property) else value.__func__]
    try:
        # What pickle would store: an array's bytes, or an object's class and attributes.
        reduced = value.__reduce_ex__(4)
    except Exception:
        return []  # a lock or an open file
    return [list(item) if isinstance(item, Iterator) else item for item in reduced]


def _names(code: CodeType) -> list[str]:
    inner = [name for item in code.co_consts if isinstance(item, CodeType) for name in _names(item)]
    return [*code.co_names, *inner]


def _is_own(module: str | None) -> bool:
    """Whether this is the user's code, not a library's."""
    if module in sys.builtin_module_names or (module or "").partition(".")[0] == "hetpf":
        return False
    file = getattr(sys.modules.get(module or ""), "__file__", None)
    return module == "__main__" or file is None or not is_installed(Path(file))

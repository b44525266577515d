"""Load the user's functions.

A function is named as file.py:name or package.module:name. A notebook or a worker outlives an edit
of such a file, so each load checks the files' digests, and forgets the modules if one differs.
"""

import contextlib
import hashlib
import importlib
import importlib.util
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from hetpf.errors import InputError, describe
from hetpf.user_code.recompiling import own_numba_cache
from hetpf.user_code.source_files import file_digest, is_installed, source_files

# The digest of each of the user's files when it was last loaded.
_loaded: dict[Path, str] = {}


def loaded_digest(file: Path) -> str | None:
    """The digest that a Python file had when it was last loaded, if it ever was."""
    return _loaded.get(file.resolve())


def absolute(reference: Any) -> Any:
    """A function's reference with a whole path, for a process in another folder."""
    if isinstance(reference, str) and ".py:" in reference:
        return os.path.join(Path.cwd(), reference)  # noqa: PTH118 (it is no path to its end)
    return reference


def _imported(source: str) -> Any:
    """The module of `file.py` or `package.module`, as its files are now."""
    files = [file.resolve() for file in source_files(source) if not is_installed(file)]
    digests = {file: file_digest(file) for file in files if file.suffix == ".py"}
    _forget_if_edited(digests)
    version = hashlib.sha256(f"{source.endswith('.py')}{digests}".encode()).hexdigest()[:12]
    with own_numba_cache(files[0], version) if files else contextlib.nullcontext():
        if source.endswith(".py"):
            return _import_file(Path(source))
        return importlib.import_module(source)


def _forget_if_edited(digests: dict[Path, str]) -> None:
    """Forget the user's modules after an edit, or a notebook or a worker would run the old code."""
    if any(_loaded.get(file, digest) != digest for file, digest in digests.items()):
        # All of them, since any may hold values that it imported from the edited one.
        _forget_modules({*_loaded, *digests})
    _loaded.update(digests)
    for file in digests:
        _remove_doubtful_bytecode(file)


def _forget_modules(files: set[Path]) -> None:
    """Forget the modules of these files and their submodules, but not the running program."""
    names = [name for name, module in sys.modules.copy().items() if _file_of(module) in files]
    prefixes = tuple(f"{name}." for name in names if name != "__main__")
    for name in list(sys.modules):
        if f"{name}.".startswith(prefixes):
            del sys.modules[name]


def _remove_doubtful_bytecode(file: Path) -> None:
    """Delete bytecode that may be stale: Python overlooks an edit of equal length in one second."""
    bytecode = Path(importlib.util.cache_from_source(str(file)))
    with contextlib.suppress(OSError):
        if bytecode.stat().st_mtime_ns <= file.stat().st_mtime_ns:
            bytecode.unlink()


def _file_of(module: Any) -> Path | None:
    file = getattr(module, "__dict__", {}).get("__file__")
    return Path(file).resolve() if file else None


def _import_file(path: Path) -> Any:
    name = "hetpf_user_" + hashlib.sha256(bytes(path.resolve())).hexdigest()[:16]
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec is not None
        if str(path.parent.absolute()) not in sys.path:
            sys.path.append(str(path.parent.absolute()))
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            # Not through the loader, which would leave a __pycache__ in the user's folder.
            exec(compile(path.read_bytes(), path, "exec"), module.__dict__)
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def load(key: str, reference: str) -> Callable[..., Any]:
    source, _, name = reference.rpartition(":")
    if not source.endswith(".py") and source.lower().endswith(".py"):
        # Python imports no such file either, so the user's other files could not share its code.
        raise InputError(f"{key}: a Python file ends in .py, in lower case: rename {source}")
    try:
        module = _imported(source)
    except (Exception, SystemExit) as error:
        raise InputError(f"{key}: cannot load {source}: {describe(error, source)}") from error
    function = getattr(module, name, None)
    if not callable(function):
        found = [other for other, value in vars(module).items() if callable(value)]
        raise InputError(f"{key}: {source} has no function {name}. It has: {', '.join(found)}")
    return function

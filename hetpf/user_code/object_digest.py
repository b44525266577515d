"""Name a function or other object in a config, so that the name changes if it may act otherwise.

The name holds a digest of all that the object can reach:

- of a function: its bytecode, defaults, closure and attributes, and the globals that it names;
- of a module or class of the user's: everything in it;
- of a library's function or class: its name and its file;
- of what numba or JAX has compiled or transformed: the function behind it;
- of anything else: what pickle would store, such as an array's bytes or a generator's state.

If any part cannot be read, such as a lock or a pointer into C, the digest is random. The run is
then computed again, and is never taken for another. A needless run costs only time.
"""

import contextlib
import copyreg
import dis
import functools
import hashlib
import importlib
import os
import pickle
import secrets
import sys
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any, NamedTuple

from hetpf.user_code.source_files import file_digest, is_installed

_LITERALS = (type(None), bool, int, float, complex, str)
# With these, a function can reach values that its code does not name.
_REFLECTION = {"eval", "exec", "globals", "__import__", "import_module", "_getframe"}
# What Python itself keeps in a module or class, and that decides nothing.
_BOOKKEEPING = {
    "__builtins__",
    "__cached__",
    "__dict__",
    "__doc__",
    "__firstlineno__",
    "__loader__",
    "__slotnames__",
    "__spec__",
    "__warningregistry__",
    "__weakref__",
    "_abc_impl",
}
# A flag of every class that is made at run time, and not compiled into Python or an extension.
_HEAP_TYPE = 1 << 9


class NamedObject(NamedTuple):
    value: Any
    name: str
    # The user's modules that it reaches, and that another process would import afresh.
    modules: list[str]
    # Why its name is random, if it is.
    fault: str | None = None


_fixed: ContextVar[dict[int, NamedObject]] = ContextVar("fixed names")


def object_name(value: Any) -> str:
    """The name of an object in a stored config, such as `<step 3fa1c2d4e5b6>`."""
    return os.fspath(value) if isinstance(value, os.PathLike) else named_object(value).name


def named_object(value: Any) -> NamedObject:
    fixed = _fixed.get({})
    if id(value) not in fixed:
        reader = _Reader()
        digest = reader.digest_if_readable(value) or secrets.token_hex(6)
        label = getattr(value, "__name__", type(value).__name__)
        modules = sorted(reader.own_modules)
        fixed[id(value)] = NamedObject(value, f"<{label} {digest}>", modules, reader.fault)
    return fixed[id(value)]


@contextlib.contextmanager
def fixed_names(known: list[NamedObject]) -> Iterator[None]:
    """Within this block an object keeps its first name, or the one that is `known` for it.

    A sweep needs that, or a random digest, or a counter that the runs advance, would make a new
    setting of each run.
    """
    token = _fixed.set({id(one.value): one for one in known})
    try:
        yield
    finally:
        _fixed.reset(token)


def digest_of(value: Any) -> str | None:
    """Digest all that `value` reaches as it is now, or return None if that cannot be read."""
    return _Reader().digest_if_readable(value)


def data_digests(module: str) -> dict[str, str | None]:
    """The digest of each variable of a module, but for its functions, classes and modules."""
    return {
        f"{module}.{name}": digest_of(value)
        for name, value in vars(importlib.import_module(module)).copy().items()
        if not (name.startswith("__") or callable(value) or isinstance(value, ModuleType))
    }


def compiled_functions(value: Any) -> list[tuple[Any, str]]:
    """The user's functions under numba or jax.jit that `value` reaches, with their digests.

    Each comes after those that it calls. What cannot be read is left out of its digest.
    """
    reader = _ReaderOfCompiled(skips_data=True)
    reader.digest(value)
    return [(function, _ReaderOfCompiled().digest(function)) for function in reader.compiled]


def is_numbas(value: Any) -> bool:
    return type(value).__module__.startswith("numba.") and hasattr(value, "py_func")


def _is_jax_jit(value: Any) -> bool:
    return type(value).__module__.startswith("jaxlib.") and hasattr(value, "__wrapped__")


class _Reader:
    """Reads one object, and all that it reaches, into a digest."""

    def __init__(self) -> None:
        self.own_modules: set[str] = set()
        self.compiled: list[Any] = []
        # The first reason why a part could not be read.
        self.fault: str | None = None
        self._hash = hashlib.sha256()
        # By id, each object's number, and the object, so that its id is not given to another.
        self._seen: dict[int, tuple[int, Any]] = {}

    def digest(self, value: Any) -> str:
        with warnings.catch_warnings(action="ignore"):  # of deprecated names in libraries
            self._read(value)
        return self._hash.hexdigest()[:12]

    def digest_if_readable(self, value: Any) -> str | None:
        digest = self.digest(value)
        return None if self.fault else digest

    def _write(self, kind: str, content: bytes) -> None:
        self._hash.update(f"{kind} {len(content)} ".encode())
        self._hash.update(content)

    def _read(self, value: Any) -> None:
        if type(value) in _LITERALS:
            self._write("literal", ascii(value).encode())
        elif type(value) is bytes:
            self._write("bytes", value)
        elif id(value) in self._seen:
            self._write("again", str(self._seen[id(value)][0]).encode())
        else:
            # Whether two equal tuples are one object is Python's choice, and decides nothing.
            if type(value) is not tuple:
                self._seen[id(value)] = len(self._seen), value
            try:
                parts = self._parts(value)
                self._write("object", f"{type(value).__name__} {len(parts)}".encode())
                for part in parts:
                    self._read(part)
                is_compiled = is_numbas(value) or _is_jax_jit(value)
                if is_compiled and _is_own(value.__module__ or "__main__"):
                    self.compiled.append(value)
            except Exception as error:
                self.fault = self.fault or str(error)

    def _parts(self, value: Any) -> list[Any]:
        """All that decides how the object acts. Raises if that cannot be told."""
        if type(value) in (list, tuple):
            return list(value)
        if type(value) in (dict, MappingProxyType):
            return list(value.items())
        if type(value) in (set, frozenset):
            return sorted(value, key=repr)
        if isinstance(value, CodeType):
            return _code_parts(value)
        if isinstance(value, ModuleType):
            return self._module_parts(value)
        if value is os.getenv:
            return [os.environ]
        if _is_library_name(value):
            return [sys.modules[value.__module__], value.__qualname__]
        if _is_jax_jit(value):
            return [value.__wrapped__, sys.modules["jax"], sys.modules["jax"].config.jax_enable_x64]
        if isinstance(value, FunctionType) and value.__globals__.get("__name__", "")[:4] == "jax.":
            # As from jax.vmap. Its globals are JAX's own caches and locks.
            return [value.__code__, [cell.cell_contents for cell in value.__closure__ or ()]]
        if isinstance(value, FunctionType):
            self._note_module(value.__globals__.get("__name__"))
            return _function_parts(value)
        if isinstance(value, type):
            return _class_parts(value)
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, functools.cached_property):
            return [value.func]
        if is_numbas(value):
            return [value.py_func, value.targetoptions, value.locals]
        return _pickled_parts(value)

    def _module_parts(self, module: ModuleType) -> list[Any]:
        file = Path(getattr(module, "__file__", None) or "")
        parts: list[Any] = [module.__name__, file_digest(file) if file.is_file() else None]
        if _is_own(module.__name__):
            self._note_module(module.__name__)
            parts.append(_namespace(module))
        return parts

    def _note_module(self, name: str | None) -> None:
        has_file = hasattr(sys.modules.get(name or ""), "__file__")
        if name and name != "__main__" and has_file and _is_own(name):
            self.own_modules.add(name)


class _ReaderOfCompiled(_Reader):
    """Reads what compiled code can see. To find such code it `skips_data`, which may be large."""

    def __init__(self, skips_data: bool = False) -> None:
        super().__init__()
        self._skips_data = skips_data

    def _parts(self, value: Any) -> list[Any]:
        kind = type(value)
        is_data = not (callable(value) or kind.__module__ == "builtins" or _is_own(kind.__module__))
        # Compiled code has a generator of its own behind np.random and random.
        is_generator = kind.__name__ in ("RandomState", "Random")
        return [] if is_generator or (is_data and self._skips_data) else super()._parts(value)


def _code_parts(code: CodeType) -> list[Any]:
    """The code without its file and line numbers, so that a function may move."""
    signature = code.co_argcount, code.co_kwonlyargcount, code.co_varnames, code.co_flags
    return [code.co_code, code.co_exceptiontable, code.co_consts, code.co_names, signature]


def _function_parts(function: FunctionType) -> list[Any]:
    codes = _with_inner_codes(function.__code__)
    names = sorted({name for code in codes for name in code.co_names})
    if _REFLECTION.intersection(names):
        raise ValueError(f"{function.__name__} may read any variable")
    # `names` has those of attributes too, which may match a notebook's variables by chance.
    read = _operands(codes, "LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS")
    used = {name: function.__globals__[name] for name in read if name in function.__globals__}
    closure = [cell.cell_contents for cell in function.__closure__ or ()]
    imported = []
    for name in _operands(codes, "IMPORT_NAME"):
        package = name.partition(".")[0]
        imported += [importlib.import_module(name), importlib.import_module(package)]
    modules = [one for one in [*used.values(), *closure, *imported] if isinstance(one, ModuleType)]
    defaults = function.__defaults__, function.__kwdefaults__
    attributes = _named_attributes(modules, names)
    return [function.__code__, defaults, vars(function), used, closure, imported, attributes]


def _with_inner_codes(code: CodeType) -> list[CodeType]:
    """The code, and that of its lambdas, comprehensions and inner functions."""
    codes = [code]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            codes += _with_inner_codes(constant)
    return codes


def _operands(codes: list[CodeType], *operations: str) -> list[str]:
    steps = [step for code in codes for step in dis.get_instructions(code)]
    return sorted({step.argval for step in steps if step.opname in operations})


def _named_attributes(modules: list[ModuleType], names: list[str]) -> list[Any]:
    """What the code may take from modules. A library has state too, as behind np.random.normal."""
    modules, attributes = list(modules), []
    for module in modules:  # which grows by the submodules that the code names
        for name in names:
            attribute = getattr(module, name, None)
            attributes.append(attribute)
            if isinstance(attribute, ModuleType) and attribute not in modules:
                modules.append(attribute)
    return attributes


def _class_parts(kind: type) -> list[Any]:
    if not kind.__flags__ & _HEAP_TYPE:
        return [kind.__module__, kind.__qualname__]
    return [type(kind), kind.__bases__, _namespace(kind)]


def _pickled_parts(value: Any) -> list[Any]:
    reducer = copyreg.dispatch_table.get(type(value))
    recipe = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(recipe, str):
        # It is pickled by its name, as a compiled or a cached function is.
        pickle.dumps(value)  # which raises unless that name leads back to it
        home = sys.modules[pickle.whichmodule(value, recipe)]  # type: ignore[attr-defined]
        parts = [recipe, getattr(value, "__wrapped__", home)]
    else:
        parts = [list(part) if isinstance(part, Iterator) else part for part in recipe]
    if _is_own(type(value).__module__):
        # Its own methods for pickling may leave something out.
        parts += [type(value), object.__getstate__(value)]
    return parts


def _namespace(owner: ModuleType | type) -> dict[str, Any]:
    return {name: value for name, value in vars(owner).items() if name not in _BOOKKEEPING}


def _is_library_name(value: Any) -> bool:
    """Whether a library holds this very object under its name. One that it made may have state."""
    module, name = getattr(value, "__module__", None), getattr(value, "__qualname__", None)
    if not isinstance(module, str) or not isinstance(name, str) or _is_own(module):
        return False
    found: Any = sys.modules.get(module)
    for word in name.split("."):
        found = getattr(found, word, None)
    return found is value


def _is_own(module: str) -> bool:
    """Whether this is the user's code, not a library's."""
    package = module.partition(".")[0]
    if package == "__main__":
        return True
    if package == "hetpf" or package in sys.builtin_module_names:
        return False
    # A library's module may have no file of its own.
    for name in (module, package):
        file = getattr(sys.modules.get(name), "__file__", None)
        if file:
            return not _is_installed(file)
    return True


@functools.cache
def _is_installed(file: str) -> bool:
    return is_installed(Path(file))

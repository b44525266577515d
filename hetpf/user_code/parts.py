"""A part of a filter that the user wrote: its fresh copy, its parameters and its state.

Its state is those of its attributes that differ from a fresh copy's. So a constant that a continued
run gives another value is not overwritten by the old one.
"""

import contextlib
import copy
import inspect
import io
import json
import warnings
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from hetpf.errors import InputError, describe
from hetpf.memory import Learner, Memory
from hetpf.user_code.calling import UserFunction, code_of
from hetpf.user_code.loading import load
from hetpf.user_code.object_digest import digest_of, is_numbas

_BY_POSITION = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
_BY_NAME = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
# Stored in the place of a state that could not be.
_LOST = np.empty(0, np.uint8)
# The digests of the parts that have changed something outside themselves, as runs have left them.
_left_changed: set[str | None] = set()


class PartSignature:
    """How a function, callable object or class that is given under `key` wants to be called.

    Attributes:
        is_by_domain: Whether it is a stage of the form (ensemble, residuals, rng).
        of_constructor, of_call: The arguments that `filter.parameters` can fill, by name.
    """

    def __init__(self, key: str, reference: Any, parameters: Mapping[str, Any]) -> None:
        given: Any = reference if callable(reference) else load(key, reference)
        self.given = given
        own_name = getattr(getattr(given, "func", given), "__name__", type(given).__name__)
        self.name = reference.rpartition(":")[2] if isinstance(reference, str) else own_name
        self.name = self.name.strip("<>")  # of a lambda
        self.label = f"{key} {self.name}"
        is_class = isinstance(given, type)
        if is_class and "__call__" not in dir(given):
            raise InputError(f"{self.label} is a class: give it __call__(self, ensemble, context)")
        arguments = _arguments(given.__call__)[1:] if is_class else _arguments(given)
        self.is_by_domain = key == "filter.stages" and _takes_residuals(arguments, parameters)
        if not self.is_by_domain and is_numbas(given):
            raise InputError(
                f"numba cannot take the context of {self.label}: compile a function of arrays, "
                "and call that from a plain one"
            )
        self.of_constructor = _by_name(_arguments(given) if is_class else [])
        self.of_call = _by_name(arguments[3 if self.is_by_domain else 2 :])


def _arguments(function: Any) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return [inspect.Parameter("arguments", inspect.Parameter.VAR_POSITIONAL)]


def _by_name(arguments: list[inspect.Parameter]) -> dict[str, inspect.Parameter]:
    return {each.name: each for each in arguments if each.kind in _BY_NAME}


def _takes_residuals(arguments: list[inspect.Parameter], parameters: Mapping[str, Any]) -> bool:
    """Tell (ensemble, residuals, rng) from (ensemble, context, a parameter)."""
    leading = [each for each in arguments if each.kind in _BY_POSITION]
    if len(leading) > 1 and leading[1].name in ("context", "ctx"):
        return False
    if len(leading) < 3:
        return any(each.kind is each.VAR_POSITIONAL for each in arguments)
    return leading[2].name not in parameters and not isinstance(
        leading[2].default, int | float | str
    )


class OwnPart(PartSignature, Learner):
    """One run's own copy of a part. Call it as `function(*arguments, **keywords)`."""

    def __init__(self, key: str, reference: Any, parameters: Mapping[str, Any]) -> None:
        super().__init__(key, reference, parameters)
        for name, argument in (self.of_constructor | self.of_call).items():
            if argument.default is argument.empty and name not in parameters:
                raise InputError(f"{self.label} needs {name}: give filter.parameters.{name}")
        self._parameters = parameters
        self.keywords = self._values(self.of_call)
        self.function = UserFunction(key, self._fresh_copy(), self.label)
        self.saved = (f"{key}.{self.name}",)

    def _values(self, names: Mapping[str, Any]) -> dict[str, Any]:
        return {name: _copy(value) for name, value in self._parameters.items() if name in names}

    def _fresh_copy(self) -> Any:
        if not isinstance(self.given, type):
            return _copy(self.given)
        try:
            return self.given(**self._values(self.of_constructor))
        except Exception as error:
            source = getattr(code_of(self.given), "co_filename", None)
            raise InputError(f"{self.label} raised {describe(error, source)}") from error

    def begin(self) -> None:
        """Note the part's attributes before its first call, to tell later which have changed."""
        attributes = _attributes(self.function.function).items()
        self._first = {name: (value, digest_of(value)) for name, value in attributes}
        self._outside = digest_of([self.given, self.keywords])

    def state(self) -> dict[str, Any]:
        """Return the attributes that it has changed or added."""

        def is_as_at_first(name: str, value: Any) -> bool:
            first, digest = self._first[name]
            return digest_of(value) == digest and (digest is not None or value is first)

        return {
            name: value
            for name, value in _attributes(self.function.function).items()
            if name not in self._first or not is_as_at_first(name, value)
        }

    def state_warning(self, is_stored: bool) -> str | None:
        """Warn if its state came from an earlier run, or a run that `is_stored` would lose it."""
        try:
            if is_stored:
                self.packed_state()
        except TypeError as error:
            return (
                f"the state of {self.label} cannot be stored, since {error}, so this run has no "
                "checkpoints: keep numbers and arrays in its attributes"
            )
        now = digest_of([self.given, self.keywords])
        if now == self._outside:
            return None
        _left_changed.add(now)
        if not (is_stored or self._outside in _left_changed):
            return None
        return (
            f"{self.label} changes a global, a closure or its class, which a later run in this "
            "process inherits, and a checkpoint cannot hold: keep its state in attributes of self"
        )

    def packed_state(self) -> np.ndarray | None:
        """Return its state as bytes, or None without one. Raises TypeError if it is unstorable."""
        state, rebuilt = self.state(), self._fresh_copy()
        _set_attributes(rebuilt, state)
        if digest_of(_owner(rebuilt)) != digest_of(_owner(self.function.function)):
            raise TypeError("a part of it is not among its attributes")
        return _packed(state) if state else None

    def snapshot(self) -> dict[str, Any]:
        try:
            packed = self.packed_state()
        except TypeError:
            packed = _LOST
        return {} if packed is None else {self.saved[0]: packed}

    def restore(self, state: dict[str, Any]) -> None:
        packed = state.get(self.saved[0])
        if packed is None and not self.state():
            return
        if packed is None or packed.size:
            self.function.function = self._fresh_copy()
            self.begin()
            _set_attributes(self.function.function, {} if packed is None else _unpacked(packed))

    def remember(self, memory: Memory) -> None:
        if self.saved[0] in memory.others and not memory.others[self.saved[0]].size:
            warnings.warn(
                f"{self.label} starts afresh: its state could not be stored", stacklevel=2
            )
        role = self.saved[0].removesuffix(self.name)
        others = [name.removeprefix(role) for name in memory.others if name.startswith(role)]
        if others and self.saved[0] not in memory.others and role in ("alpha.", "inflation."):
            warnings.warn(
                f"{self.label} starts afresh: the stored state is that of {others[0]}", stacklevel=2
            )
        self.restore(memory.others)


def _owner(part: Any) -> Any:
    return part.__self__ if inspect.ismethod(part) else part


def _attributes(part: Any) -> dict[str, Any]:
    """Return an object's attributes by name, but none of a function, which all runs share."""
    owner = _owner(part)
    if inspect.isroutine(owner) or isinstance(owner, type) or hasattr(owner, "__wrapped__"):
        return {}
    spaces = [vars(kind) for kind in type(owner).__mro__ if "__slots__" in vars(kind)]
    slots = [name for space in spaces for name in space if inspect.ismemberdescriptor(space[name])]
    named = {name: getattr(owner, name) for name in slots if hasattr(owner, name)}
    return named | getattr(owner, "__dict__", {})


def _set_attributes(part: Any, attributes: Mapping[str, Any]) -> None:
    for name, value in attributes.items():
        object.__setattr__(_owner(part), name, value)  # it may be a frozen dataclass


def _copy(value: Any) -> Any:
    """Copy deeply, but share what cannot be copied, such as a module or an open file."""
    shared = {}
    for attribute in _attributes(value).values():
        try:
            copy.deepcopy(attribute)
        except Exception:
            shared[id(attribute)] = attribute
    with contextlib.suppress(Exception):
        return copy.deepcopy(value, shared)
    return value


def _packed(state: Mapping[str, Any]) -> np.ndarray:
    """Make an .npz file in memory, of a tree in JSON and its arrays. It holds no pickle."""
    arrays: dict[str, Any] = {}
    # Both are by id: of the arrays and containers, and of the arrays that own the memory.
    names: dict[int, str] = {}
    by_owner: dict[int, list[Any]] = {}

    def node(value: Any, name: str) -> Any:
        kind = type(value)
        if value is None or kind in (bool, int, float, str):
            return value
        if (kind is np.ndarray or isinstance(value, np.generic)) and not value.dtype.hasobject:
            # One array under two names stays one, but two views of it would come apart.
            stored = names.setdefault(id(value), f"array{len(names)}")
            views = by_owner.setdefault(id(value if value.base is None else value.base), [])
            if any(other is not value and np.shares_memory(other, value) for other in views):
                raise TypeError(f"its attribute {name} shares memory with another")
            views.append(value)
            arrays[stored] = value
            return ["array" if kind is np.ndarray else "scalar", stored]
        if kind in (list, tuple, dict, deque):
            if kind is not tuple and id(value) in names:
                raise TypeError(f"its attribute {name} shares a {kind.__name__} with another")
            if kind is not tuple:
                names[id(value)] = name
            items = [node(item, name) for item in (value.items() if kind is dict else value)]
            return [kind.__name__, items, getattr(value, "maxlen", None)]
        if kind is np.random.Generator:
            return ["generator", json.dumps(value.bit_generator.state, default=np.ndarray.tolist)]
        raise TypeError(f"its attribute {name} holds a {kind.__name__}")

    tree, buffer = {name: node(value, name) for name, value in state.items()}, io.BytesIO()
    np.savez(buffer, tree=json.dumps(tree), **arrays)
    return np.frombuffer(buffer.getvalue(), np.uint8)


def _unpacked(packed: np.ndarray) -> dict[str, Any]:
    arrays = dict(np.load(io.BytesIO(packed.tobytes())))

    def value(node: Any) -> Any:
        match node:
            case ["array", name]:
                return arrays[name]
            case ["scalar", name]:
                return arrays[name][()]
            case ["deque", items, length]:
                return deque(map(value, items), length)
            case [kind, items, None]:
                return {"list": list, "tuple": tuple, "dict": dict}[kind](map(value, items))
            case ["generator", text]:
                bits = getattr(np.random, json.loads(text)["bit_generator"])()
                bits.state = json.loads(text)
                return np.random.Generator(bits)
        return node

    return {name: value(node) for name, node in json.loads(str(arrays["tree"])).items()}

"""Call the user's functions, so that their faults become one-line messages."""

import inspect
import traceback
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import DivergenceError, InputError, describe
from hetpf.user_code.loading import load


class NotRealError(InputError):
    """A function has returned something other than real numbers."""


def code_of(function: Any) -> CodeType | None:
    """Find the Python code behind a function, a compiled or partial one, an object or a class."""
    function = inspect.unwrap(getattr(function, "func", function))
    method = (function if isinstance(function, type) else type(function)).__call__
    return getattr(function, "__code__", None) or getattr(inspect.unwrap(method), "__code__", None)


class UserFunction:
    """A callable, or one named as file.py:name or package.module:name, given under `key`."""

    def __init__(self, key: str, reference: Any, label: str = "") -> None:
        self.function = reference if callable(reference) else load(key, reference)
        self.label = label or f"{key} {getattr(self.function, '__name__', '')}".strip()

    @property
    def located(self) -> str:
        """The label, with the file and the line at which the function begins."""
        code = code_of(self.function)
        if code is None:
            return self.label
        return f"{self.label} ({Path(code.co_filename).name} line {code.co_firstlineno})"

    def __call__(self, *arguments: Any, **keywords: Any) -> Floats:
        try:
            returned = self.function(*arguments, **keywords)
        except DivergenceError as error:
            raise DivergenceError(f"{self.located}: {error}") from error
        except (OverflowError, FloatingPointError) as error:
            raise DivergenceError(f"{self.located} overflowed") from error
        except (Exception, SystemExit) as error:
            source = getattr(code_of(self.function), "co_filename", None)
            # A wrong number of arguments, or a fault in compiled code, passes through no line.
            frames = traceback.extract_tb(error.__traceback__)
            label = (
                self.label if any(frame.filename == source for frame in frames) else self.located
            )
            raise InputError(f"{label} raised {describe(error, source)}") from error
        try:
            if returned is None or np.iscomplexobj(returned):
                raise TypeError
            # A copy, because the function may hand out one buffer again and again.
            return np.array(returned, dtype=np.float64)
        except (TypeError, ValueError):
            kind = type(returned).__name__
            raise NotRealError(
                f"{self.located} must return real numbers, not this {kind}"
            ) from None

    def array(self, shape: tuple[int, ...], /, *arguments: Any, **keywords: Any) -> Floats:
        """Call the function, and require a result of this shape."""
        result = self(*arguments, **keywords)
        if result.shape != shape:
            turned = " (it is transposed)" if result.shape[::-1] == shape else ""
            raise InputError(f"{self.located} returned shape {result.shape}, not {shape}{turned}")
        return result

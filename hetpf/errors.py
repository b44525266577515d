"""The ways in which work ends early without a fault of ours."""

import re


class InputError(ValueError):
    """Bad input. The message is one line that names the cause and the cure."""


class DivergenceError(ArithmeticError):
    """The numbers blew up. The message says where."""


class StorageError(OSError):
    """There is no room for a file. The message names it."""


def explain(error: BaseException) -> str | None:
    """One line for an error that is not a fault of ours, or None."""
    if isinstance(error, MemoryError):
        return "out of memory: lower ensemble_size, model.size or cycles"
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}. Check the path"
    if isinstance(error, InputError | DivergenceError | OSError):
        return " ".join(str(error).split())
    return None


def without_colours(text: str) -> str:
    """For quoting what was meant for a terminal."""
    return re.sub(r"\x1b\[[\d;]*\w", "", text)

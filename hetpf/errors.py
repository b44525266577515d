"""The ways in which work ends early without a fault of ours."""

import re
import traceback
from pathlib import Path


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


def describe(error: BaseException, source: str | None) -> str:
    """The error, and the last line of the user's file that it passed through."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if frame.filename == source]
    place = f" at {Path(own[-1].filename).name} line {own[-1].lineno}" if own else ""
    text = " ".join(without_colours(str(error)).split())
    if isinstance(error, SystemExit):
        text = f"it called sys.exit({text})"
    return f"{type(error).__name__}{place}: {text}"


def without_colours(text: str) -> str:
    """Remove a terminal's colour codes, so that a message can quote the text."""
    return re.sub(r"\x1b\[[\d;]*\w", "", text)

"""Locks between processes that end with their holder, however it dies."""

import contextlib
import os
import time
from collections.abc import Iterator
from pathlib import Path

from hetpf.errors import InputError

try:
    import fcntl
except ImportError:  # on Windows
    fcntl = None  # type: ignore[assignment]


@contextlib.contextmanager
def locked(path: Path, patience: float) -> Iterator[bool]:
    """Yields False if another process still holds the lock after `patience` seconds.

    Where the file system has no locks, this yields True and protects nothing. The usual stand-in, a
    file whose presence is the lock, would outlive a killed holder and block everyone.
    """
    deadline = time.monotonic() + patience
    with contextlib.ExitStack() as stack:
        is_ours = _try_lock(path, stack)
        while not is_ours and time.monotonic() < deadline:
            time.sleep(0.05)
            is_ours = _try_lock(path, stack)
        yield is_ours


def _try_lock(path: Path, stack: contextlib.ExitStack) -> bool:
    """Whether the caller may go on. If there is a lock, it is held until `stack` closes."""
    if fcntl is None:
        return True
    try:
        with contextlib.ExitStack() as attempt:
            file = attempt.enter_context(path.open("a"))
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if not os.path.samestat(os.fstat(file.fileno()), path.stat()):
                return False  # the last holder removed this file as we opened it
            stack.push(attempt.pop_all())
    except BlockingIOError:
        return False
    except FileNotFoundError:
        # The last holder has just removed the file, unless there is no folder to protect.
        return not path.parent.is_dir()
    except OSError:
        return True  # this file system has no locks, or cannot be written to
    stack.callback(path.unlink, missing_ok=True)
    return True


@contextlib.contextmanager
def owning(folder: Path) -> Iterator[None]:
    """Be the one command that writes to this folder."""
    folder.mkdir(parents=True, exist_ok=True)
    # The workers of a sweep that was just killed need a moment to end.
    with locked(folder / ".hetpf.lock", patience=2) as is_ours:
        if not is_ours:
            raise InputError(
                f"another command is writing to {folder}: wait for it, or choose another folder"
            )
        yield

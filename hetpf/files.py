"""Files that stay sound however a process dies: atomic writes, and locks that end with it."""

import contextlib
import errno
import os
import time
from collections.abc import Iterator
from pathlib import Path

from hetpf.errors import InputError, StorageError

try:
    import fcntl
except ImportError:  # on Windows
    fcntl = None  # type: ignore[assignment]

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_MARK = "hetpf-partial"


@contextlib.contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which replaces `path` on success."""
    temporary = path.with_name(f".{path.stem}.{os.getpid()}.{_MARK}{path.suffix}")
    try:
        with naming_lack_of_room(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield temporary
            temporary.replace(path)
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


@contextlib.contextmanager
def naming_lack_of_room(path: Path) -> Iterator[None]:
    """Within this block, a full disk or quota becomes a StorageError that names `path`."""
    try:
        yield
    except StorageError:
        raise
    except (OSError, RuntimeError) as error:
        if cause := _lack_of_room(error):
            raise StorageError(
                f"cannot write {path} ({cause}): make room on the disk or in your quota, and "
                "give the same command again"
            ) from error
        raise


def _lack_of_room(error: OSError | RuntimeError) -> str | None:
    if isinstance(error, OSError) and error.errno in _NO_ROOM:
        return os.strerror(error.errno)
    # NumPy and netCDF4 hide the system's reason.
    if "requested and" in str(error) or "NetCDF: HDF error" in str(error):
        return "it was cut short"
    # Other libraries pass on only its words.
    for reason in map(os.strerror, _NO_ROOM):
        if reason in str(error):
            return reason
    return None


def remove_leftovers(folder: Path) -> None:
    """Delete the half-written files of killed processes. The caller must own the folder."""
    hidden = f".*.{_MARK}*"
    for pattern in (hidden, f"analysis/**/{hidden}", f"forecast/**/{hidden}", ".checkpoint-*.npz"):
        for path in folder.glob(pattern):
            path.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


@contextlib.contextmanager
def locked(path: Path, patience: float) -> Iterator[bool]:
    """Take a lock, or yield False if another process still holds it after `patience` seconds.

    Where the file system has no locks, this yields True and protects nothing. A lock file,
    the usual substitute, would outlive a killed holder and block everyone.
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

"""Writes that leave the old file or the whole new one, whenever the process dies."""

import contextlib
import errno
import os
from collections.abc import Iterator
from pathlib import Path

from hetpf.errors import StorageError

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
    """The half-written files of killed processes. Only for the one that owns the folder."""
    for pattern in (f".*.{_MARK}*", f"analysis/**/.*.{_MARK}*", ".checkpoint-*.npz"):
        for path in folder.glob(pattern):
            path.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")

"""Unpack gzip. A small packed file can hold gigabytes, so its size is checked before it is kept."""

import gzip
import io
import zlib
from pathlib import Path

from hetpf.errors import InputError

# The first bytes of such files. A workbook is a zip archive.
GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"


def check_unpacked_size(size: int, path: Path, limit: int) -> None:
    if size > limit:
        raise InputError(f"{path} unpacks to over {limit / 1e6:.0f} MB, the limit: split the file")


def damaged(path: Path) -> InputError:
    return InputError(f"{path} is damaged or cut short: write or copy it again")


def unpack_gzip(data: bytes, path: Path, limit: int) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            # Seeking unpacks without keeping anything, and stops at the true end.
            size = stream.seek(limit + 1)
            check_unpacked_size(size, path, limit)
            stream.seek(0)
            return stream.read(size)
    except (OSError, EOFError, zlib.error):
        raise damaged(path) from None

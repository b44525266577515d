"""Read text however an editor or a spreadsheet saved it, and unpack gzip."""

import codecs
import gzip
import io
import re
import stat
import warnings
import zlib
from pathlib import Path

from hetpf.errors import InputError

MAX_TEXT_BYTES = 1_000_000_000
# The first bytes of packed files. A workbook is a zip archive.
GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Which bytes of each four are zero in mostly Latin text.
ZERO_PATTERNS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
PACKED_FORMATS = {
    ZIP: "a workbook or a zip archive: save or unpack it as plain text",
    b"\xd0\xcf\x11\xe0": (
        "an old Office document, or one with a password: save it as .xlsx without one, or as text"
    ),
    GZIP: "compressed with gzip: unpack it first",
    b"BZh91AY&SY": "compressed with bzip2: unpack it first",
    b"\xfd7zXZ\0": "compressed with xz: unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed with zstd: unpack it first",
    b"7z\xbc\xaf\x27\x1c": "a 7-Zip archive: unpack it first",
}


def read_bytes(path: Path, count: int = -1, limit: int | None = None) -> bytes:
    """Read the first `count` bytes, or all, of a regular file of at most `limit` bytes."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
            raise InputError(f"{path} is {kind}: give the path of a file")
        if limit is not None and status.st_size > limit:
            raise InputError(
                f"{path} has {status.st_size / 1e6:.0f} MB, above the limit of "
                f"{limit / 1e6:.0f} MB: check the path, or split the file"
            )
        with path.open("rb") as stream:
            return stream.read(count)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist: check the path") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def read_text(path: Path, encoding: str | None = None, limit: int = MAX_TEXT_BYTES) -> str:
    """Read a file's text, with plain line feeds. A byte-order mark overrules `encoding`."""
    return as_text(read_bytes(path, limit=limit), encoding, path)


def as_text(data: bytes, encoding: str | None, path: Path) -> str:
    for signature, description in PACKED_FORMATS.items():
        if data.startswith(signature):
            raise InputError(f"{path} is {description}")
    text = _decode(data, encoding, path)
    if "\0" in text:
        raise InputError(f"{path} holds binary data, not text: check the path")
    # DOS programs end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes, encoding: str | None, path: Path) -> str:
    marked = next((name for mark, name in BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    known = marked or encoding or _wide_encoding(data[:4096])
    try:
        if known:
            return data.decode(known)
        try:
            return data.decode("utf-8")
        except UnicodeDecodeError:
            return _western(data, path)
    except LookupError:
        raise InputError(f"unknown encoding '{known}': use a name such as cp1250") from None
    except UnicodeError as error:
        if not known and b"\0" in data:
            raise InputError(f"{path} holds binary data, not text: check the path") from None
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{path}, line {line}: the text is not {known or 'UTF-8 or Windows-1252'}; "
            "save it as UTF-8 (for a table, observations.encoding can name its encoding)"
        ) from None


def _western(data: bytes, path: Path) -> str:
    """Decode Windows-1252, and warn of three accents in a row or an Ã before a sign."""
    text = data.decode("cp1252")
    if odd := re.search(r"[^\x00-\x7f]{3,}|Ã[\xa0-\xbf]", text):
        line = text.count("\n", 0, odd.start()) + 1
        warnings.warn(
            f"{path}, line {line}: read as Windows-1252, which gives {odd[0][:20]!r}. If that is "
            "wrong, save it as UTF-8 (for a table, observations.encoding can name its encoding)",
            stacklevel=2,
        )
    return text


def _wide_encoding(start: bytes) -> str | None:
    """Detect UTF-16 or UTF-32 without a mark, by which bytes of each four are often zero."""
    lanes = [start[offset::4] for offset in range(4)]
    first, second, third, fourth = (3 * lane.count(0) > len(lane) for lane in lanes)
    return ZERO_PATTERNS.get((first, second, third, fourth))


def check_unpacked_size(size: int, path: Path, limit: int) -> None:
    if size > limit:
        raise InputError(f"{path} unpacks to over {limit / 1e6:.0f} MB, the limit: split the file")


def damaged(path: Path) -> InputError:
    return InputError(f"{path} is damaged or cut short: write or copy it again")


def unpack_gzip(data: bytes, path: Path, limit: int) -> bytes:
    """Unpack `data`, but measure it first: a small packed file can hold gigabytes."""
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            # Seeking unpacks without keeping anything, and stops at the true end.
            size = stream.seek(limit + 1)
            check_unpacked_size(size, path, limit)
            stream.seek(0)
            return stream.read(size)
    except (OSError, EOFError, zlib.error):
        raise damaged(path) from None

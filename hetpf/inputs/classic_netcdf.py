"""Tell whether a classic NetCDF file is cut short. The library reads zeros beyond its end.

The header lists the dimensions, the attributes and the variables, each with its offset in the file.
"""

import math
from pathlib import Path
from typing import BinaryIO

from hetpf.errors import InputError

_BYTES_OF_TYPE = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}


class DamagedFileError(InputError):
    """A NetCDF file was not written or copied to its end."""

    def __init__(self, path: Path, state: str = "damaged or cut short", detail: str = "") -> None:
        super().__init__(path, state, detail)  # as pickle needs them
        self.cause, self._detail = f"{path} is {state}", detail

    def __str__(self) -> str:
        line = f"{self.cause}: write or copy it again"
        return f"{line} ({self._detail})" if self._detail else line


def require_complete(path: Path) -> None:
    """Raise DamagedFileError if a classic NetCDF file is cut short. Other formats pass."""
    with path.open("rb") as stream:
        signature = stream.read(4)
        if signature[:3] != b"CDF":
            return
        try:
            needed = _Header(stream, signature[3]).data_end()
        except (EOFError, LookupError, OSError, ValueError):
            raise DamagedFileError(path) from None
    if path.stat().st_size < needed:
        raise DamagedFileError(path)


def _padded(count: int) -> int:
    return count + -count % 4


class _Header:
    def __init__(self, stream: BinaryIO, version: int) -> None:
        self._stream = stream
        self._count_bytes = 8 if version == 5 else 4
        self._offset_bytes = 4 if version == 1 else 8

    def _number(self, size: int | None = None) -> int:
        size = size or self._count_bytes
        data = self._stream.read(size)
        if len(data) < size:
            raise EOFError
        return int.from_bytes(data, "big")

    def _list(self) -> range:
        self._number(4)  # the tag
        return range(self._number())

    def _skip_values(self, size: int = 1) -> None:
        self._stream.seek(_padded(size * self._number()), 1)

    def _skip_attributes(self) -> None:
        for _ in self._list():
            self._skip_values()
            self._skip_values(_BYTES_OF_TYPE[self._number(4)])

    def data_end(self) -> int:
        records, lengths = self._number(), []
        for _ in self._list():
            self._skip_values()
            lengths.append(self._number())
        self._skip_attributes()
        fixed, in_records = [0], []
        for _ in self._list():
            self._skip_values()
            shape = [lengths[self._number()] for _ in range(self._number())]
            self._skip_attributes()
            # The record dimension has the length 0.
            size = _BYTES_OF_TYPE[self._number(4)] * math.prod(filter(None, shape))
            self._number()  # the padded size, which overflows for large variables
            offset = self._number(self._offset_bytes)
            if shape[:1] == [0]:
                in_records.append((offset, size))
            else:
                fixed.append(offset + size)
        is_streamed = records == 256**self._count_bytes - 1
        if not in_records or not records or is_streamed:
            return max(fixed)
        sizes = [size for _, size in in_records]
        stride = sum(map(_padded, sizes)) if len(sizes) > 1 else sizes[0]
        return max(offset + size for offset, size in in_records) + (records - 1) * stride

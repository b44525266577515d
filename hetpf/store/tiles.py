"""The scratch files of an offline analysis, from which a killed run resumes.

Each tile has a file for each thing that is kept of it. One with an ensemble holds a block
(members, entries) for each part of the state, so that it can be filled member by member.
"""

import shutil
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hetpf.arrays import Integers
from hetpf.atomic import atomic_path, naming_lack_of_room, write_text
from hetpf.errors import StorageError

FORMAT_VERSION = 1
TILES = "unfinished-tiles"
_STAMP = "stamp"


def open_tiles(folder: Path, signature: str) -> None:
    """Keep the files in `folder` only if the run with this `signature` left them."""
    stamp, wanted = folder / _STAMP, f"format_version {FORMAT_VERSION}, {signature}\n"
    if not (stamp.is_file() and stamp.read_text(encoding="utf-8") == wanted):
        remove_tiles(folder)
        write_text(stamp, wanted)


def remove_tiles(folder: Path) -> None:
    (folder / _STAMP).unlink(missing_ok=True)
    shutil.rmtree(folder, ignore_errors=True)


@dataclass(frozen=True)
class Blocks:
    """A file of arrays (lines, entries), one for each part."""

    path: Path
    lines: int
    sizes: Integers  # (parts,) the bytes of each part's floats
    counts: Integers  # (parts,) its entries

    def type_of(self, part: int) -> np.dtype:
        return np.dtype(f"f{self.sizes[part]}")

    def _offset(self, part: int, line: int) -> int:
        before = self.lines * self.sizes[:part] @ self.counts[:part]
        return int(before + line * self.sizes[part] * self.counts[part])

    def write(self, part: int, line: int, values: np.ndarray) -> None:
        """`values` (lines, entries) from this line on. The file must exist."""
        with naming_lack_of_room(self.path), self.path.open("r+b") as file:
            file.seek(self._offset(part, line))
            file.write(np.ascontiguousarray(values, self.type_of(part)).data)

    def write_whole(self, blocks: Sequence[np.ndarray]) -> None:
        with atomic_path(self.path) as temporary, temporary.open("wb") as file:
            for block in blocks:
                file.write(block.data)

    def read(
        self, part: int, lines: slice = slice(None), out: np.ndarray | None = None
    ) -> np.ndarray:
        start, stop, _ = lines.indices(self.lines)
        values = (
            np.empty((stop - start, self.counts[part]), self.type_of(part)) if out is None else out
        )
        with self.path.open("rb") as file:
            file.seek(self._offset(part, start))
            if values.size and file.readinto(values.data) != values.nbytes:
                raise _damaged(self.path)
        return values


def save_arrays(path: Path, arrays: Mapping[str, np.ndarray]) -> None:
    with atomic_path(path) as temporary:
        np.savez(temporary, **arrays)  # type: ignore[arg-type]


def load_arrays(path: Path) -> dict[str, np.ndarray] | None:
    """None if the file is missing or damaged."""
    try:
        with np.load(path) as arrays:
            return dict(arrays)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return None


def _damaged(path: Path) -> StorageError:
    return StorageError(f"{path} is cut short: delete its folder, and give the command again")

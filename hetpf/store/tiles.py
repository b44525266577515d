"""The scratch files of an offline analysis, from which a killed run resumes.

Each tile has a file for each thing that is kept of it. One with an ensemble holds a block
(members, entries) for each part of the state, so that it can be filled member by member.

Each attempt at the analysis has a folder of its own. A Dask worker goes on with its task after the
command has gone, and so can never write among the files of the next command.
"""

import contextlib
import hashlib
import json
import os
import shutil
import uuid
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.errors import StorageError
from hetpf.files import atomic_path, naming_lack_of_room, write_text

FORMAT_VERSION = 1
TILES = "unfinished-tiles"
_STAMP = "stamp"


# What a tile's round returns, by name. The names are part of the format.
Outcome = dict[str, np.ndarray]

# What is worth taking over from an earlier attempt. An outcome comes after the files that it needs.
_FINISHED = ("*-generator", "*-halfway", "*-analysis", "*.npz")


def open_tiles(folder: Path, signature: str) -> Path:
    """Make this attempt's folder, with all that earlier ones of this `signature` finished."""
    stamp, wanted = folder / _STAMP, f"format_version {FORMAT_VERSION}, {signature}\n"
    if not (stamp.is_file() and stamp.read_text(encoding="utf-8") == wanted):
        remove_tiles(folder)
        write_text(stamp, wanted)
    # A worker of a run with another signature may have made its folder again.
    prefix = hashlib.sha256(wanted.encode()).hexdigest()[:12]
    # The first release kept the files in `folder` itself.
    earlier = [folder, *folder.glob(f"{prefix}-*")]
    attempt = folder / f"{prefix}-{uuid.uuid4().hex[:12]}"
    attempt.mkdir()
    for pattern in _FINISHED:
        for path in [path for each in earlier for path in each.glob(pattern)]:
            if not path.name.startswith("."):  # half-written
                with contextlib.suppress(FileNotFoundError):
                    path.replace(attempt / path.name)
    for path in set(folder.iterdir()) - {stamp, attempt}:
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink()
    return attempt


def has_finished_work(folder: Path) -> bool:
    return any(folder.rglob("*.npz"))


def remove_tiles(folder: Path) -> None:
    (folder / _STAMP).unlink(missing_ok=True)
    shutil.rmtree(folder, ignore_errors=True)


@dataclass(frozen=True)
class Scratch:
    """A store of scratch files. Those that every attempt makes anew may be `held` in memory."""

    folder: Path
    held: dict[str, np.ndarray] | None = None

    def make(self, name: str, size: int) -> None:
        """Create a file of `size` bytes for `write` to fill, perhaps from several processes."""
        if self.held is not None:
            self.held[name] = np.empty(size, np.uint8)
            return
        with naming_lack_of_room(self.folder / name), (self.folder / name).open("wb") as file:
            file.truncate(size)

    def write(self, name: str, offset: int, values: np.ndarray) -> None:
        data = np.ascontiguousarray(values).reshape(-1).view(np.uint8)
        if self.held is not None:
            self.held[name][offset : offset + data.size] = data
            return
        path = os.path.join(self.folder, name)  # noqa: PTH118 (a Path takes longer than the write)
        with open(path, "wb", buffering=0, opener=_open_in_place) as file:
            file.seek(offset)
            while data.size:
                data = data[file.write(data.data) :]

    def write_whole(self, name: str, blocks: Sequence[np.ndarray]) -> None:
        """Write a whole file atomically and to the disk, so that a later attempt can use it."""
        with atomic_path(self.folder / name) as temporary, temporary.open("wb") as file:
            for block in blocks:
                file.write(block.data)

    def read(self, name: str, offset: int, out: np.ndarray) -> np.ndarray:
        """Fill and return the contiguous `out`."""
        data = out.reshape(-1).view(np.uint8)
        if self.held is not None and name in self.held:
            data[:] = self.held[name][offset : offset + data.size]
            return out
        path = os.path.join(self.folder, name)  # noqa: PTH118
        with open(path, "rb", buffering=0) as file:  # noqa: PTH123
            file.seek(offset)
            while data.size:
                count = file.readinto(data.data)
                if not count:
                    raise StorageError(f"{path} is cut short: delete its folder, and start again")
                data = data[count:]
        return out

    def drop(self, name: str) -> None:
        if self.held is not None:
            self.held.pop(name, None)
        (self.folder / name).unlink(missing_ok=True)


def _open_in_place(path: str, flags: int) -> int:
    """Open an existing file for writing only, unlike "r+b".

    NFS reads a whole page of a file that is also open for reading, and may write it all back over
    what another machine has just put beside our bytes.
    """
    return os.open(path, flags & ~(os.O_CREAT | os.O_TRUNC))


def name_of(tile: int, kind: str) -> str:
    return f"{tile}-{kind}"


@dataclass(frozen=True)
class Blocks:
    """A file of arrays (lines, entries), one for each part."""

    scratch: Scratch
    name: str
    lines: int
    sizes: Integers  # (parts,) the bytes of each part's floats
    counts: Integers  # (parts,) its entries

    def empty(self, part: int) -> np.ndarray:
        return np.empty((self.lines, self.counts[part]), f"f{self.sizes[part]}")

    def make(self) -> None:
        self.scratch.make(self.name, self._offset(len(self.counts)))

    def _offset(self, part: int) -> int:
        return self.lines * int(self.sizes[:part] @ self.counts[:part])

    def write_whole(self, blocks: Sequence[np.ndarray]) -> None:
        self.scratch.write_whole(self.name, blocks)

    def read(self, part: int) -> np.ndarray:
        return self.scratch.read(self.name, self._offset(part), self.empty(part))


@dataclass(frozen=True)
class TileFiles:
    scratch: Scratch
    number: int
    members: int
    sizes: Integers  # (parts,) the bytes of each part's floats
    counts: Integers  # (parts,) its entries in this tile

    def _name(self, kind: str) -> str:
        return name_of(self.number, kind)

    def _path(self, kind: str) -> Path:
        return self.scratch.folder / self._name(kind)

    @property
    def forecast(self) -> Blocks:
        return Blocks(self.scratch, self._name("forecast"), self.members, self.sizes, self.counts)

    @property
    def places(self) -> Blocks:
        """Each entry's point of the tile's grid, and its height."""
        doubles = np.full_like(self.counts, 8)
        return Blocks(self.scratch, self._name("places"), 2, doubles, self.counts)

    @property
    def analysis(self) -> Blocks:
        """The analysis (members, entries), with NaN where it equals the forecast."""
        return replace(self.forecast, name=self._name("analysis"))

    def read_truth(self, out: Floats) -> None:
        """Read the truth (rows,) of a cycling run's scored field into `out`."""
        self.scratch.read(self._name("truth"), 0, out)

    def keep_halfway(self, ensemble: Floats, rng: np.random.Generator) -> None:
        """Store the ensemble (rows, members) and the generator, as the first stage left them."""
        state = json.dumps(rng.bit_generator.state, default=np.ndarray.tolist)
        write_text(self._path("generator"), state)
        self.scratch.write_whole(self._name("halfway"), [ensemble])

    def fetch_halfway(self, ensemble: Floats, rng: np.random.Generator) -> None:
        """Restore in place what `keep_halfway` stored."""
        rng.bit_generator.state = json.loads(self._path("generator").read_bytes())
        self.scratch.read(self._name("halfway"), 0, ensemble)

    def keep_outcome(self, round: str, outcome: Mapping[str, Any]) -> None:
        """Store a round's outcome, which marks it as done, if the round runs a stage."""
        if round in ("first", "last"):
            with atomic_path(self._path(f"{round}.npz")) as temporary:
                np.savez(temporary, **outcome)

    def kept_outcome(self, round: str) -> Outcome | None:
        """Read a round's outcome, or return None if it or its ensemble is missing or damaged."""
        is_finished = self._path("analysis").exists() and self._path("last.npz").exists()
        is_halfway = self._path("halfway").exists() and self._path("generator").exists()
        if not (is_finished or (round == "first" and is_halfway)):
            return None
        try:
            with np.load(self._path(f"{round}.npz")) as arrays:
                return dict(arrays)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None

    def drop_inputs(self) -> None:
        """Delete the forecast and the halfway ensemble, once the analysis is stored."""
        for kind in "forecast", "halfway":
            self.scratch.drop(self._name(kind))

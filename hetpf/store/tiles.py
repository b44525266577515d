"""The scratch files of an offline analysis, from which a killed run resumes.

Each tile has a file for each thing that is kept of it. One with an ensemble holds a block
(members, entries) for each part of the state, so that it can be filled member by member.

Each attempt at the analysis has a folder of its own. A Dask worker goes on with its task after the
command has gone, and so can never write among the files of the next command.
"""

import contextlib
import hashlib
import json
import shutil
import uuid
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.atomic import atomic_path, naming_lack_of_room, write_text
from hetpf.errors import StorageError

FORMAT_VERSION = 1
TILES = "unfinished-tiles"
_STAMP = "stamp"


# What a tile's round returns, by name. The names are part of the format.
Outcome = dict[str, np.ndarray]

# What is worth taking over from an earlier attempt. An outcome comes after the files that it needs.
_FINISHED = ("*-generator", "*-halfway", "*-analysis", "*.npz")


def open_tiles(folder: Path, signature: str) -> Path:
    """A new folder for this attempt, with all that earlier ones of this `signature` finished."""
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
class Blocks:
    """A file of arrays (lines, entries), one for each part."""

    path: Path
    lines: int
    sizes: Integers  # (parts,) the bytes of each part's floats
    counts: Integers  # (parts,) its entries

    def type_of(self, part: int) -> np.dtype:
        return np.dtype(f"f{self.sizes[part]}")

    @cached_property
    def _line_bytes(self) -> list[int]:
        return (self.sizes * self.counts).tolist()

    def _offset(self, part: int, line: int) -> int:
        return self.lines * sum(self._line_bytes[:part]) + line * self._line_bytes[part]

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
                raise StorageError(f"{self.path} is cut short: delete its folder, and start again")
        return values


@dataclass(frozen=True)
class TileFiles:
    folder: Path
    number: int
    members: int
    sizes: Integers  # (parts,) the bytes of each part's floats
    counts: Integers  # (parts,) its entries in this tile

    def _path(self, name: str) -> Path:
        return self.folder / f"{self.number}-{name}"

    @property
    def forecast(self) -> Blocks:
        return Blocks(self._path("forecast"), self.members, self.sizes, self.counts)

    @property
    def places(self) -> Blocks:
        """Each entry's point of the tile's grid, and its height."""
        return Blocks(self._path("places"), 2, np.full_like(self.counts, 8), self.counts)

    @property
    def analysis(self) -> Blocks:
        """With NaN where it is the forecast."""
        return replace(self.forecast, path=self._path("analysis"))

    def keep_halfway(self, ensemble: Floats, rng: np.random.Generator) -> None:
        """The ensemble (rows, members) and the generator, as a first stage left them."""
        write_text(self._path("generator"), json.dumps(rng.bit_generator.state))
        self._halfway(ensemble).write_whole([ensemble])

    def fetch_halfway(self, ensemble: Floats, rng: np.random.Generator) -> None:
        """Into both, in place."""
        rng.bit_generator.state = json.loads(self._path("generator").read_bytes())
        self._halfway(ensemble).read(0, out=ensemble)

    def _halfway(self, ensemble: Floats) -> Blocks:
        return Blocks(self._path("halfway"), len(ensemble), np.array([8]), np.array([self.members]))

    def keep_outcome(self, round: str, outcome: Mapping[str, Any]) -> None:
        """It marks the round as done. Only those that run a stage are worth keeping."""
        if round in ("first", "last"):
            with atomic_path(self._path(f"{round}.npz")) as temporary:
                np.savez(temporary, **outcome)

    def kept_outcome(self, round: str) -> Outcome | None:
        """None if it is missing or damaged, or if the ensemble that goes with it is gone."""
        is_finished = self.analysis.path.exists() and self._path("last.npz").exists()
        is_halfway = self._path("halfway").exists() and self._path("generator").exists()
        if not (is_finished or (round == "first" and is_halfway)):
            return None
        try:
            with np.load(self._path(f"{round}.npz")) as arrays:
                return dict(arrays)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None

    def drop_inputs(self) -> None:
        """Once the analysis is kept."""
        for name in "forecast", "halfway":
            self._path(name).unlink(missing_ok=True)

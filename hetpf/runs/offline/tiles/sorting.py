"""Sort pieces of the members' files into the tiles' scratch files, and the analysis back.

Each stretch of a NetCDF file is read or written once, in a large piece. To read a tile from them
directly would unpack a compressed file, or open every member's, once for each tile.

This runs in the workers, and imports no kernel so that they start quickly.
"""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hetpf.arrays import Integers
from hetpf.files import naming_lack_of_room
from hetpf.inputs.model_files.analysis_files import write_copy
from hetpf.inputs.model_files.pieces import EnsembleFiles, Piece
from hetpf.store.tiles import Scratch, name_of


class Sorting(NamedTuple):
    """The entries `order[starts[k]:starts[k + 1]]` of a part are its rows in tile k."""

    order: np.ndarray
    starts: Integers  # (tiles + 1,)
    # (tiles,) the bytes that one member has in each tile's earlier parts.
    before: Integers

    def store(self, scratch: Scratch, part: int) -> None:
        head = np.concatenate([[self.before.size], self.starts, self.before])
        # Narrow numbers where they will do, as it is read again for every file.
        order = self.order.astype(np.int32 if self.order.max(initial=0) < 2**31 else np.int64)
        head = np.append(order.itemsize, head)
        scratch.make(f"sorting-{part}", head.nbytes + order.nbytes)
        with naming_lack_of_room(scratch.folder):
            scratch.write(f"sorting-{part}", 0, head)
            scratch.write(f"sorting-{part}", head.nbytes, order)

    @classmethod
    def load(cls, scratch: Scratch, part: int) -> "Sorting":
        name = f"sorting-{part}"
        size, tiles = scratch.read(name, 0, np.empty(2, np.int64)).tolist()
        head = scratch.read(name, 0, np.empty(2 * tiles + 3, np.int64))
        starts, before = head[2 : tiles + 3], head[tiles + 3 :]
        return cls(
            scratch.read(name, head.nbytes, np.empty(starts[-1], f"i{size}")), starts, before
        )

    def blocks(self, lines: int, first: int, size: int) -> Iterator[tuple[int, int, slice]]:
        """Each tile that has entries of the part, a byte of its file, and its rows in `order`.

        At that byte begins the line `first` of so many `lines`, whose numbers have `size` bytes.
        """
        counts, starts = np.diff(self.starts), self.starts.tolist()
        offsets = (lines * self.before + first * size * counts).tolist()
        for tile in np.flatnonzero(counts).tolist():
            yield tile, offsets[tile], slice(starts[tile], starts[tile + 1])

    def scatter(
        self, scratch: Scratch, kind: str, lines: int, first: int, values: np.ndarray
    ) -> None:
        """Write `values` (some lines, entries) into each tile's file of this kind."""
        ordered = values.take(self.order, axis=1, mode="clip")  # which spares a test of each
        with naming_lack_of_room(scratch.folder):
            for tile, offset, rows in self.blocks(lines, first, values.itemsize):
                scratch.write(name_of(tile, kind), offset, ordered[:, rows])

    def gather(self, scratch: Scratch, kind: str, lines: int, first: int, out: np.ndarray) -> None:
        """Read back into `out` what `scatter` wrote. Entries in no tile stay as they are."""
        ordered = np.empty((len(out), self.order.size), out.dtype)
        for tile, offset, rows in self.blocks(lines, first, out.itemsize):
            block = np.empty((len(out), rows.stop - rows.start), out.dtype)
            ordered[:, rows] = scratch.read(name_of(tile, kind), offset, block)
        order = self.order.astype(np.intp)
        for line, values in zip(out, ordered, strict=True):
            line[order] = values


class FileTask(NamedTuple):
    """Pieces of one file, each with the number of its part and the type of its scratch."""

    files: EnsembleFiles
    scratch: Scratch
    pieces: list[tuple[Piece, int, np.dtype]]

    def fill(self) -> None:
        read = self.files.read([piece for piece, _, _ in self.pieces], masked=False)
        for values, (piece, part, kind) in zip(read, self.pieces, strict=True):
            first, stored = piece.members.start, values.astype(kind, copy=False)
            sorting = Sorting.load(self.scratch, part)
            sorting.scatter(self.scratch, "forecast", self.files.members, first, stored)

    def write(self, copy: Path) -> Counter[str]:
        """Write the analysis of a file whose pieces are all here, and count what was clipped."""
        return write_copy(self.files, self.pieces[0][0].file, copy, self._analysis())

    def _analysis(self) -> Iterator[tuple[Piece, np.ndarray]]:
        for piece, part, kind in self.pieces:
            first, stop = piece.members.start, piece.members.stop
            values = np.full((stop - first, piece.part.size), np.nan, kind)
            sorting = Sorting.load(self.scratch, part)
            sorting.gather(self.scratch, "analysis", self.files.members, first, values)
            yield piece, values

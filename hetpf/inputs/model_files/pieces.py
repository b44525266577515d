"""Read an ensemble in pieces of bounded size, in the order in which files tend to store it.

A *part* is a field, or a slab of it if it is large. A *piece* is a part of one member, or of
several if it is small.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hetpf.arrays import Integers
from hetpf.geometry.fields import Field
from hetpf.inputs import netcdf
from hetpf.inputs.masking import read_masked
from hetpf.inputs.model_files.times import Time, at_time

PART_ENTRIES, _PIECE_VALUES = 4_000_000, 4_000_000


class Part(NamedTuple):
    field: Field
    axis: int
    span: slice  # along that axis

    @property
    def shape(self) -> tuple[int, ...]:
        whole = self.field.shape or (1,)
        return (*whole[: self.axis], self.span.stop - self.span.start, *whole[self.axis + 1 :])

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def view(self, entries: np.ndarray) -> np.ndarray:
        """Its share of an array (field.size,), in its own shape."""
        return entries.reshape(self.field.shape or 1)[(slice(None),) * self.axis + (self.span,)]

    def of(self, values: np.ndarray) -> np.ndarray:
        """Its entries (size,) of `values`, which broadcast against the field."""
        whole = np.broadcast_to(values, self.field.shape or 1)
        return whole[(slice(None),) * self.axis + (self.span,)].ravel()

    def find(self, entries: Integers) -> tuple[Integers, Integers]:
        """Which of the field's `entries` lie in it, and their numbers among its own."""
        indices = np.array(np.unravel_index(entries, self.field.shape or 1))
        indices[self.axis] -= self.span.start
        along = indices[self.axis]
        inside = np.flatnonzero((along >= 0) & (along < self.shape[self.axis]))
        return inside, np.ravel_multi_index(tuple(indices[:, inside]), self.shape)


class Piece(NamedTuple):
    part: Part
    file: int
    members: slice  # counted over all files
    members_in_file: slice


@dataclass(frozen=True)
class EnsembleFiles:
    paths: Sequence[Path]
    member_dimension: str | None
    time: Time | None  # picks the record of a file that has several
    counts: Sequence[int]  # the members in each file
    chunks: Mapping[str, Mapping[str, int]]  # by variable and dimension, if it is stored in chunks

    @property
    def members(self) -> int:
        return sum(self.counts)

    @contextmanager
    def open(self, file: int) -> Iterator[netcdf.Dataset]:
        with netcdf.open_netcdf(self.paths[file]) as dataset:
            yield at_time(dataset, self.member_dimension, self.time)

    def parts(self, field: Field) -> list[Part]:
        """Bands of the grid, each of which touches few tiles, unless the chunks are too wide."""
        shape, chunks = field.shape or (1,), self.chunks.get(field.name, {})
        axis = field.dimensions.index(field.horizontal[0].name) if field.horizontal else 0
        widths = [chunks.get(name, 1) for name in field.dimensions] or [1]
        if field.size * widths[axis] > PART_ENTRIES * shape[axis]:
            axis = 0
        step = max(1, PART_ENTRIES * shape[axis] // max(field.size, 1))
        step -= step % widths[axis] if widths[axis] < step < shape[axis] else 0
        starts = range(0, shape[axis], step)
        return [Part(field, axis, slice(at, min(at + step, shape[axis]))) for at in starts]

    def pieces(self, part: Part, file: int) -> Iterator[Piece]:
        first, count = sum(self.counts[:file]), self.counts[file]
        step = max(1, _PIECE_VALUES // max(part.size, 1))
        for start in range(0, count, step):
            stop = min(start + step, count)
            yield Piece(part, file, slice(first + start, first + stop), slice(start, stop))

    def read(self, part: Part, masked: bool = True) -> Iterator[tuple[Piece, np.ndarray]]:
        """Each piece with its unpacked values (members, entries), with NaN for those `masked`."""
        for file in range(len(self.paths)):
            with self.open(file) as dataset:
                variable = dataset.variables[part.field.name]
                variable.set_auto_mask(masked)
                for piece in self.pieces(part, file):
                    unpacked = read_masked(variable, self.index(variable, piece))
                    values = unpacked.astype(precision_of(variable), copy=False)
                    members = self.members_first(variable, np.ma.filled(values, np.nan))
                    yield piece, members.reshape(len(members), -1)

    def index(self, variable: netcdf.Variable, piece: Piece) -> tuple[slice, ...]:
        cuts = {self.member_dimension: piece.members_in_file}
        cuts |= dict.fromkeys(piece.part.field.dimensions[piece.part.axis :][:1], piece.part.span)
        return tuple(cuts.get(name, slice(None)) for name in variable.dimensions)

    def members_first(self, variable: netcdf.Variable, values: np.ndarray) -> np.ndarray:
        """A view of values of the variable that has the members along its first axis."""
        if self.member_dimension is None:
            return values[None]
        return np.moveaxis(values, variable.dimensions.index(self.member_dimension), 0)


def precision_of(variable: netcdf.Variable) -> np.dtype:
    """The narrower type of floats that holds its unpacked values exactly."""
    is_single = variable.dtype.kind == "f" and variable.dtype.itemsize == 4
    return np.dtype(np.float32 if is_single and not is_packed(variable) else np.float64)


def chunks_of(variable: netcdf.Variable) -> dict[str, int]:
    chunks = variable.chunking()
    return dict(zip(variable.dimensions, chunks, strict=True)) if isinstance(chunks, list) else {}


def is_packed(variable: netcdf.Variable) -> bool:
    return bool({"scale_factor", "add_offset"} & set(variable.ncattrs()))

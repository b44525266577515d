"""Read an ensemble in pieces of bounded size, in the order in which files tend to store it.

A *part* is a field, or a slab of it if it is large. A *piece* is a part of one member, or of
several if it is small.
"""

import bisect
import dataclasses
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.geometry.fields import Field
from hetpf.inputs.masking import is_packed, read_masked
from hetpf.inputs.model_files.view import FileVariable, ModelFile, open_model_file
from hetpf.inputs.netcdf import Dataset, open_netcdf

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

    @property
    def _index(self) -> tuple[slice, ...]:
        return (slice(None),) * self.axis + (self.span,)

    def view(self, entries: np.ndarray) -> np.ndarray:
        """Return this part's view of an array (field.size,), in the part's shape."""
        return entries.reshape(self.field.shape or 1)[self._index]

    def of(self, values: np.ndarray) -> np.ndarray:
        """Return this part's entries (size,) of `values`, which broadcast against the field."""
        return np.broadcast_to(values, self.field.shape or 1)[self._index].ravel()

    def find(self, entries: Integers) -> tuple[Integers, Integers]:
        """Return which of the field's `entries` lie in this part, and their indices in it."""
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


@dataclasses.dataclass(frozen=True)
class EnsembleFiles:
    """An ensemble's files, known by their index in `paths`. Members are numbered across them."""

    paths: Sequence[Path]
    member_dimension: str | None
    counts: Sequence[int]  # the members in each file
    records: Sequence[Mapping[str, int]]  # of each file that has several times, the one to use
    # What is wrong with each file that cannot be read. If any is, each file holds one member.
    lost: Mapping[int, str]
    stand_in: int  # the file that is read and copied in place of a lost one
    labels: tuple[str, ...] | None  # (members,) all different
    label_variable: str | None  # the one that holds them, unless they come from the files' names
    # By variable and dimension, if it is stored in chunks.
    chunks: Mapping[str, Mapping[str, int]] = dataclasses.field(default_factory=dict)

    @property
    def members(self) -> int:
        return sum(self.counts)

    def source(self, file: int) -> int:
        return self.stand_in if file in self.lost else file

    def members_by_file(self, without: Integers) -> dict[int, list[int]]:
        """List each file's members but those `without`, by its own numbers. Skip empty files."""
        found, left_out = {}, set(without.tolist())
        for file, count in enumerate(self.counts):
            first = sum(self.counts[:file])
            if kept := [member for member in range(count) if first + member not in left_out]:
                found[file] = kept
        return found

    @contextmanager
    def open(self, file: int) -> Iterator[ModelFile]:
        """Open a file, cut to the time of the analysis."""
        source = self.source(file)
        with open_model_file(self.paths[source], self.member_dimension) as whole:
            yield whole.at(self.records[source])

    def variable_in(self, dataset: Dataset, file: int, name: str) -> FileVariable:
        """View one variable of that file or its copy, which is cheaper than `open`."""
        return FileVariable.whole(dataset.variables[name]).at(self.records[self.source(file)])

    def parts(self, field: Field) -> list[Part]:
        """Cut a field into bands that each touch few tiles, unless its chunks are too wide."""
        shape, chunks = field.shape or (1,), self.chunks.get(field.name, {})
        axis = field.dimensions.index(field.horizontal[0].name) if field.horizontal else 0
        widths = [chunks.get(name, 1) for name in field.dimensions] or [1]
        if field.size * widths[axis] > PART_ENTRIES * shape[axis]:
            axis = 0
        step = max(1, PART_ENTRIES * shape[axis] // max(field.size, 1))
        if widths[axis] < step < shape[axis]:
            step -= step % widths[axis]  # whole chunks
        starts = range(0, shape[axis], step)
        bare = Field(field.name, field.axes, field.horizontal)  # since parts travel to workers
        return [Part(bare, axis, slice(at, min(at + step, shape[axis]))) for at in starts]

    def pieces(self, part: Part, file: int) -> Iterator[Piece]:
        first, count = sum(self.counts[:file]), self.counts[file]
        step = max(1, _PIECE_VALUES // max(part.size, 1))
        for start in range(0, count, step):
            stop = min(start + step, count)
            yield Piece(part, file, slice(first + start, first + stop), slice(start, stop))

    def piece_of(self, part: Part, member: int) -> Piece:
        """Locate one member's piece of a part."""
        file = bisect.bisect_right(list(itertools.accumulate(self.counts)), member)
        own = member - sum(self.counts[:file])
        return Piece(part, file, slice(member, member + 1), slice(own, own + 1))

    def read(self, pieces: Sequence[Piece], masked: bool = True) -> Iterator[np.ndarray]:
        """Yield unpacked values (members, entries) for pieces of one file, NaN if `masked`."""
        file = pieces[0].file
        with open_netcdf(self.paths[self.source(file)]) as dataset:
            for piece in pieces:
                variable = self.variable_in(dataset, file, piece.part.field.name)
                variable.stored.set_auto_mask(masked)
                unpacked = read_masked(variable.stored, self.index(variable, piece))
                values = unpacked.astype(precision_of(variable), copy=False)
                members = self.members_first(variable, np.ma.filled(values, np.nan))
                yield members.reshape(len(members), -1)

    def read_number(self, field: Field) -> Floats:
        """Read the members' values (members,) of a field that has a single entry."""
        [part] = self.parts(field)
        by_file = [self.read(list(self.pieces(part, file))) for file in range(len(self.paths))]
        return np.concatenate([*itertools.chain(*by_file)], axis=None, dtype=np.float64)

    def index(self, variable: FileVariable, piece: Piece) -> tuple[slice, ...]:
        """Return the slices that select the piece from the stored variable."""
        part, cuts = piece.part, {}
        if self.member_dimension is not None:
            cuts[self.member_dimension] = piece.members_in_file
        if part.field.axes:
            cuts[part.field.dimensions[part.axis]] = part.span
        return variable.index(cuts)

    def members_first(self, variable: FileVariable, values: np.ndarray) -> np.ndarray:
        """View the variable's `values` with the members along the first axis."""
        if self.member_dimension is None:
            return values[None]
        return np.moveaxis(values, variable.dimensions.index(self.member_dimension), 0)


def precision_of(variable: FileVariable) -> np.dtype:
    """Return float32 if that holds the variable's unpacked values exactly, and else float64."""
    stored = variable.stored
    is_single = stored.dtype.kind == "f" and stored.dtype.itemsize == 4
    return np.dtype(np.float32 if is_single and not is_packed(stored) else np.float64)


def chunks_of(variable: FileVariable) -> dict[str, int]:
    chunks = variable.stored.chunking()
    return dict(zip(variable.dimensions, chunks, strict=True)) if isinstance(chunks, list) else {}

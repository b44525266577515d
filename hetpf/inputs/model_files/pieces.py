"""Read an ensemble in pieces of bounded size, in the order in which files tend to store it.

A *part* is a field, or a range along its first axis if it is large. A *piece* is a part of one
member, or of several if it is small.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hetpf.geometry.fields import Field
from hetpf.inputs import netcdf
from hetpf.inputs.masking import read_masked
from hetpf.inputs.model_files.records import Time, at_time

PART_ENTRIES, _PIECE_VALUES = 16_000_000, 1_000_000


class Part(NamedTuple):
    field: Field
    span: slice  # along its first axis

    @property
    def entries(self) -> slice:
        """Of the flattened field."""
        step = self.field.size // (self.field.shape or (1,))[0]
        return slice(self.span.start * step, self.span.stop * step)

    def of(self, values: np.ndarray) -> np.ndarray:
        """Its entries of `values`, which broadcast against the field."""
        return np.broadcast_to(values, self.field.shape or 1)[self.span].ravel()


def parts_of(field: Field) -> list[Part]:
    length = (field.shape or (1,))[0]
    step = max(1, PART_ENTRIES * length // max(field.size, 1))
    return [Part(field, slice(at, min(at + step, length))) for at in range(0, length, step)]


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

    @property
    def members(self) -> int:
        return sum(self.counts)

    @contextmanager
    def open(self, file: int) -> Iterator[netcdf.Dataset]:
        with netcdf.open_netcdf(self.paths[file]) as dataset:
            yield at_time(dataset, self.member_dimension, self.time)

    def pieces(self, part: Part, file: int) -> Iterator[Piece]:
        first, count = sum(self.counts[:file]), self.counts[file]
        step = max(1, _PIECE_VALUES // max(part.entries.stop - part.entries.start, 1))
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
        cuts |= dict.fromkeys(piece.part.field.dimensions[:1], piece.part.span)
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


def is_packed(variable: netcdf.Variable) -> bool:
    return bool({"scale_factor", "add_offset"} & set(variable.ncattrs()))

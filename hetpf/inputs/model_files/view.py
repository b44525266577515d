"""A lazy view of a model's file. No values are read before they are asked for.

A view may show a single record of a file that holds several times, and may include the variables
of grid files. It is valid while its files are open.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.inputs import netcdf


@dataclass(frozen=True, eq=False)
class FileVariable:
    """A NetCDF variable, of which some dimensions may be cut to one entry or renamed."""

    stored: netcdf.Variable
    dimensions: tuple[str, ...]
    # For each dimension: the one entry that is shown, or None for all.
    entries: tuple[int | None, ...]

    @classmethod
    def whole(cls, stored: netcdf.Variable) -> "FileVariable":
        dimensions = stored.dimensions
        return cls(stored, dimensions, (None,) * len(dimensions))

    def at(self, entries: Mapping[str, int]) -> "FileVariable":
        """Cut each of these dimensions that it has to the given entry, keeping a length of 1."""
        pairs = zip(self.dimensions, self.entries, strict=True)
        return replace(self, entries=tuple(entries.get(name, entry) for name, entry in pairs))

    def renamed(self, names: Mapping[str, str]) -> "FileVariable":
        return replace(self, dimensions=tuple(names.get(name, name) for name in self.dimensions))

    @cached_property
    def name(self) -> str:
        return str(self.stored.name)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        pairs = zip(self.stored.shape, self.entries, strict=True)
        return tuple(length if entry is None else min(length, 1) for length, entry in pairs)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_numeric(self) -> bool:
        return netcdf.is_numeric(self.stored)

    @property
    def is_text(self) -> bool:
        return self.stored.dtype in ("S1", str)

    @cached_property
    def unit(self) -> str:
        return self.attribute("units")

    @cached_property
    def standard_name(self) -> str:
        return self.attribute("standard_name").lower()

    @property
    def declared_coordinates(self) -> list[str]:
        """The names of its auxiliary coordinates."""
        return self.attribute("coordinates").split()

    def attribute(self, name: str) -> str:
        """Read an attribute as text, which is empty if there is no such attribute."""
        return netcdf.attribute(self.stored, name)

    def long_dimensions(self, without: str | None = None) -> dict[str, int]:
        """Return the length of each dimension, except `without` and those of length 1."""
        pairs = zip(self.dimensions, self.shape, strict=True)
        return {name: length for name, length in pairs if length != 1 and name != without}

    def index(self, cuts: Mapping[str, slice] | None = None) -> tuple[slice, ...]:
        """Return the slices of `stored` that give this view, or only these `cuts` of it."""
        slices = []
        for name, entry in zip(self.dimensions, self.entries, strict=True):
            if entry is None:
                slices.append((cuts or {}).get(name, slice(None)))
            else:
                slices.append(slice(entry, entry + 1))
        return tuple(slices)

    def read(self) -> Floats:
        """Read the unpacked values, with NaN where they are masked."""
        return netcdf.read_floats(self.stored, self.index())

    def read_coordinate(self) -> Floats:
        """Read the values as `read` does, but let a single-precision 0.1 become 0.1."""
        return netcdf.read_coordinate(self.stored, self.index())

    def read_letters(self) -> np.ndarray:
        """Read a character array, with each letter as a string."""
        return np.asarray(netcdf.read_texts(self.stored, joined=False)[self.index()])


@dataclass(frozen=True, eq=False)
class ModelFile:
    path: Path
    stored: netcdf.Dataset
    variables: Mapping[str, FileVariable]
    member_dimension: str | None = None
    grid_paths: tuple[Path, ...] = ()  # the files that some of `variables` come from
    user_coordinates: Mapping[str, Any] = field(default_factory=dict)  # offline.coordinates

    def at(self, entries: Mapping[str, int]) -> "ModelFile":
        """Cut each of these dimensions to the given entry, in every variable."""
        variables = {name: variable.at(entries) for name, variable in self.variables.items()}
        return replace(self, variables=variables)

    def with_members_along(self, dimension: str | None) -> "ModelFile":
        return replace(self, member_dimension=dimension)

    @cached_property
    def lengths(self) -> dict[str, int]:
        """The lengths of the file's own dimensions, as they are stored."""
        return {name: len(dimension) for name, dimension in self.stored.dimensions.items()}

    @cached_property
    def unlimited(self) -> list[str]:
        """The dimensions that grow while a model writes."""
        return [name for name, each in self.stored.dimensions.items() if each.isunlimited()]

    @cached_property
    def auxiliary_coordinates(self) -> set[str]:
        """The names that any variable declares as its coordinates."""
        return {name for each in self.variables.values() for name in each.declared_coordinates}

    def data_variables(self) -> list[FileVariable]:
        """List the numeric variables that are no coordinates and describe no other variable."""
        return [self.variables[stored.name] for stored in netcdf.data_variables(self.stored)]

    def along(self, dimension: str) -> list[FileVariable]:
        """List the numeric variables that have this dimension and no other."""
        alone = (each for each in self.variables.values() if each.dimensions == (dimension,))
        return [each for each in alone if each.is_numeric]

    def of_first_member(self, variable: FileVariable) -> FileVariable:
        """Cut a coordinate or mask to the first member, if joining files has repeated it."""
        if self.member_dimension in variable.dimensions:
            return variable.at({self.member_dimension: 0})
        return variable


@contextmanager
def open_model_file(path: Path, member_dimension: str | None = None) -> Iterator[ModelFile]:
    with netcdf.open_netcdf(path) as dataset:
        variables = {name: FileVariable.whole(each) for name, each in dataset.variables.items()}
        yield ModelFile(path, dataset, variables, member_dimension)

"""Where the entries of one variable lie."""

import enum
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hetpf.arrays import Booleans, Floats, Integers


class Evidence(enum.IntEnum):
    """The reason why a variable is taken as a coordinate. Among several, the lowest wins."""

    NAMED = 0  # by the user
    STATED = 1  # by the file's attributes
    SUGGESTED = 2  # by the variable's name


@dataclass(frozen=True)
class Axis:
    name: str
    role: str | None  # x, y, z, lat or lon, if known
    coordinates: Floats  # (length,)
    unit: str = ""
    # For levels: depth, height, pressure, or level for numbers and sigma values.
    kind: str | None = None
    numbered: bool = False  # it has no coordinates but 0, 1, 2, ...
    bounds: Floats | None = None  # (length, 2) the faces of each cell
    period: float | None = None


@dataclass(frozen=True)
class Levels:
    """The depth, height or pressure of a field's entries. Arrays broadcast against the field."""

    name: str
    kind: str | None
    unit: str
    values: Floats
    # Where a column is known to end, such as the sea's surface and floor.
    limits: tuple[Floats, ...] = ()
    evidence: Evidence = Evidence.STATED


@dataclass(frozen=True)
class Plane:
    """The x and y of a mesh or a curvilinear grid. They broadcast against the field."""

    x: Floats
    y: Floats
    unit: str


@dataclass(frozen=True)
class Field:
    """The axes and coordinates of one variable of one member, without its values."""

    name: str
    axes: tuple[Axis, ...]
    horizontal: tuple[Axis, ...]  # the axes along which distance counts
    # Latitude and longitude in degrees, if any, each shaped to broadcast against the field.
    geography: tuple[Floats, Floats] | None = None
    unit: str = ""
    levels: tuple[Levels, ...] = ()  # besides the coordinate of its vertical axis
    mask: Booleans | None = None  # false on land, and shaped to broadcast against the field
    plane: Plane | None = None  # in place of `geography`
    formula_problem: str = ""  # why its parametric levels are not among `levels`
    standard_name: str = ""  # CF's, if the file states one

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.coordinates) for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def dimensions(self) -> list[str]:
        return [axis.name for axis in self.axes]

    @property
    def other_axes(self) -> list[Axis]:
        """The axes along which horizontal distance does not count, such as the levels."""
        names = [axis.name for axis in self.horizontal]
        return [axis for axis in self.axes if axis.name not in names]

    @property
    def space(self) -> tuple[str, ...]:
        """The names of the coordinates. Fields with the same names can be localized together."""
        if self.geography is not None:
            return ("lat", "lon")
        if self.plane is not None:
            return ("x", "y")
        return tuple(sorted(axis.role or axis.name for axis in self.horizontal))

    def positions(self) -> Sequence[Floats]:
        """Return each coordinate of `space`, as an array that broadcasts against the field."""
        if self.plane is not None:
            return self.plane.x, self.plane.y
        if self.geography is not None:
            return self.geography
        return [
            spread_over(axis.coordinates, [axis.name], self.dimensions)
            for axis in self.axes_in_space_order()
        ]

    def coordinates(self, entries: Integers | None = None) -> Floats:
        """Return the horizontal positions (entries, len(space)) of these entries, or of all."""
        columns = [np.broadcast_to(column, self.shape) for column in self.positions()]
        return np.column_stack(
            [column.ravel() if entries is None else column.flat[entries] for column in columns]
        )

    def axes_in_space_order(self) -> list[Axis]:
        return sorted(self.horizontal, key=lambda axis: axis.role or axis.name)


def regular_fields(
    names: Sequence[str], coordinates: Sequence[Floats], periods: Sequence[float | None]
) -> list[Field]:
    """Describe the fields of a Python model, whose axes are called x, y and z in order."""
    labels = ["x", "y", "z", *(f"z{number}" for number in range(1, len(coordinates)))]
    axes = tuple(
        Axis(label, None, values, period=period)
        for label, values, period in zip(labels, coordinates, periods, strict=False)
    )
    return [Field(name, axes, axes) for name in names]


def spread_over(values: np.ndarray, own: Sequence[str], dimensions: Sequence[str]) -> np.ndarray:
    """Transpose `values`, whose dimensions are `own`, to broadcast against `dimensions`."""
    order = [own.index(name) for name in dimensions if name in own]
    shape = [values.shape[own.index(name)] if name in own else 1 for name in dimensions]
    return values.transpose(order).reshape(shape)

"""Tell a model's dimensions by their names, and carry values between staggered ones."""

import re
from typing import NamedTuple

import numpy as np

from hetpf.arrays import Floats
from hetpf.geometry.fields import Axis, Field, spread_over

# Such as x, nx, xc, x_u, ix, xaxis_1, xi_rho or west_east.
AXIS_NAMES = {
    "x": r"[ni]?x([a-z\d]|_.*|axis.*)?|xi_.*|west_east.*|easting",
    "y": r"[nij]?y([a-z\d]|_.*|axis.*)?|eta_.*|south_north.*|northing",
    "z": r"[nik]?z([a-z\d]|_.*|axis.*)?|bottom_top.*|.?lev(el)?s?|layers?|depth.?|height|altitude"
    r"|pressure|isobaric.*|s_(rho|w)|sigma|nvertlevels.*",
}
_DIRECTIONS = {"lon": "x", "lat": "y"}


class OnField(NamedTuple):
    """Arrays that broadcast against a field."""

    values: Floats
    # The first and the last, if the values were given between the field's levels.
    ends: tuple[Floats, ...] = ()


def role_of_dimension(name: str) -> str | None:
    """x, y or z."""
    forms = AXIS_NAMES.items()
    return next((role for role, form in forms if re.fullmatch(form, name.lower())), None)


def partner_axes(lengths: dict[str, int], field: Field) -> list[Axis] | None:
    """The field's axis for each of these dimensions: the same one, or its staggered twin."""
    spare = [axis for axis in field.axes if axis.name not in lengths]
    partners = []
    for name, length in lengths.items():
        found = [axis for axis in field.axes if axis.name == name] or [
            axis for axis in spare if _are_staggered(name, length, axis, field)
        ]
        if len(found) != 1:
            return None
        partners += found
        spare = [axis for axis in spare if axis is not found[0]]
    return partners


def _are_staggered(name: str, length: int, axis: Axis, field: Field) -> bool:
    role, difference = role_of_dimension(name), abs(length - len(axis.coordinates))
    if _is_vertical(axis, field):
        # Two sets of levels of one length may be half a layer apart, in either direction.
        return role in ("z", None) and difference == 1
    direction = _DIRECTIONS.get(axis.role or "", axis.role)
    return role is not None and role == direction and difference <= 1


def _is_vertical(axis: Axis, field: Field) -> bool:
    return axis.role == "z" or any(axis is other for other in field.other_axes)


def onto_field(values: Floats, partners: list[Axis], field: Field) -> OnField:
    """`values` have one dimension for each of `partners`. A point between two gets their mean."""
    values = spread_over(values, [axis.name for axis in partners], field.dimensions)
    ends: tuple[Floats, ...] = ()
    for axis in sorted(partners, key=lambda axis: _is_vertical(axis, field)):
        number, is_vertical = field.dimensions.index(axis.name), _is_vertical(axis, field)
        excess = values.shape[number] - len(axis.coordinates)
        if excess < 0:
            widths = [(int(other == number),) * 2 for other in range(values.ndim)]
            if is_vertical:
                values = np.pad(values, widths, "reflect", reflect_type="odd")
            else:
                values = np.pad(values, widths, "edge")
        elif excess > 0 and is_vertical:
            ends = values.take([0], number), values.take([-1], number)
        if excess:
            values = (np.delete(values, 0, number) + np.delete(values, -1, number)) / 2
    return OnField(values, ends)

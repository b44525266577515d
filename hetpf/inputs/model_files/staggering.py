"""Carry values, such as levels or a mask, to a field whose points lie between theirs."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hetpf.arrays import Floats
from hetpf.geometry.fields import Axis, Field, spread_over
from hetpf.inputs.model_files.coordinate_roles import DIRECTIONS, role_of_dimension
from hetpf.inputs.model_files.view import ModelFile


class OnField(NamedTuple):
    """Values interpolated to a field's points, as arrays that broadcast against it."""

    values: Floats
    # The first and the last, if the values were given between the field's levels.
    ends: tuple[Floats, ...] = ()


def partner_axes(file: ModelFile, lengths: Mapping[str, int], field: Field) -> list[Axis] | None:
    """Match each of these dimensions to the field's same axis, or to a staggered one."""
    spare = [axis for axis in field.axes if axis.name not in lengths]
    partners = []
    for name, length in lengths.items():
        found = [axis for axis in field.axes if axis.name == name]
        if not found:
            role = role_of_dimension(file, name)
            found = [axis for axis in spare if _are_staggered(role, length, axis, field)]
        if len(found) != 1:
            return None
        partners.append(found[0])
        spare = [axis for axis in spare if axis is not found[0]]
    return partners


def _are_staggered(role: str | None, length: int, axis: Axis, field: Field) -> bool:
    difference = abs(length - len(axis.coordinates))
    if _is_vertical(axis, field):
        # Two sets of levels of one length may be half a layer apart, in either direction.
        return role in ("z", None) and difference == 1
    direction = DIRECTIONS.get(axis.role or "", axis.role)
    return role is not None and role == direction and difference <= 1


def _is_vertical(axis: Axis, field: Field) -> bool:
    return axis.role == "z" or any(axis is other for other in field.other_axes)


def onto_field(values: Floats, partners: list[Axis], field: Field) -> OnField:
    """Average staggered `values`, with a dimension for each of `partners`, onto the field."""
    values = spread_over(values, [axis.name for axis in partners], field.dimensions)
    ends: tuple[Floats, ...] = ()
    # The vertical comes last, so that its ends already lie on the field's columns.
    for axis in sorted(partners, key=lambda axis: _is_vertical(axis, field)):
        number, is_vertical = field.dimensions.index(axis.name), _is_vertical(axis, field)
        excess = values.shape[number] - len(axis.coordinates)
        if excess == 0:
            continue
        if excess < 0:
            values = _extended(values, number, linearly=is_vertical)
        elif is_vertical:
            ends = values.take([0], number), values.take([-1], number)
        values = (np.delete(values, 0, number) + np.delete(values, -1, number)) / 2
    return OnField(values, ends)


def _extended(values: Floats, number: int, linearly: bool) -> Floats:
    """Pad both ends of axis `number` by one entry: extrapolated `linearly`, or else repeated."""
    widths = [(0, 0)] * values.ndim
    widths[number] = (1, 1)
    if linearly:
        return np.pad(values, widths, "reflect", reflect_type="odd")
    return np.pad(values, widths, "edge")

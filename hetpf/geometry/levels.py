"""Place a depth, height or pressure between a field's levels, comparing only like with like."""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.errors import InputError
from hetpf.geometry.fields import Axis, Evidence, Field, Levels, spread_over
from hetpf.geometry.interpolation import SLACK, require_order
from hetpf.geometry.units import conversion, measure_of, plain_unit

_MEASURES = {"depth": "length", "height": "length", "pressure": "pressure"}
# A column without a unit is as good as always in these.
_USUAL_UNITS = ("", "m", "hPa", "dbar")


class Vertical(NamedTuple):
    """What a column of vertical positions holds.

    `kind` is depth, height or pressure; level for a value of the field's own coordinate; number
    for a count of levels from 0; or None for a plain z.
    """

    kind: str | None = None
    unit: str = ""

    @property
    def measure(self) -> str | None:
        return measure_of(self.unit) or _MEASURES.get(self.kind or "")

    def in_words(self) -> str:
        """Describe the coordinate for a message, as in "depth in m"."""
        name = self.kind or self.measure or "z"
        return f"{name} in {self.unit}" if self.unit else name


class Bracket(NamedTuple):
    """The two levels around N positions in each of K columns. All arrays are (N, K, 2)."""

    indices: Integers
    weights: Floats  # 0 above and below the column
    within_cell: Booleans


def comparable_levels(
    field: Field, axis: Axis, given: Vertical, positions: Floats, latitude: Floats | None
) -> tuple[Levels, Floats]:
    """Pick levels that `positions` (N,) can be compared with, and convert these to their unit."""
    own = _of_axis(field, axis)
    if given.kind == "number":
        numbers = np.arange(own.values.size, dtype=np.float64).reshape(own.values.shape)
        return Levels(f"the numbers of {axis.name}", "level", "", numbers), positions
    named = [levels for levels in field.levels if levels.evidence == Evidence.NAMED]
    if named and given == Vertical():
        return named[0], positions
    if given.measure is None:
        if field.levels and given.kind is None and own.kind == "level":
            warnings.warn(
                f"z is taken as a value of {axis.name}, a model level of '{field.name}'. If it "
                "is, name the column level; if not, give its unit, as in z [m]",
                stacklevel=2,
            )
        if given.kind == "level" and own.kind in ("depth", "height"):
            warnings.warn(
                f"the column level is taken as a {own.kind} like {axis.name}, not as a level's "
                f"number. If it is, name it {own.kind}; if not, give the {own.kind} in its place",
                stacklevel=2,
            )
        return own, positions
    if given.kind == "depth" and not (positions > 0).any():
        given = Vertical("height", given.unit)  # depths that count downwards from 0 as negative
    if plain_unit(given.unit) and not measure_of(given.unit):
        raise InputError(
            f"the observations give their {given.kind} in {given.unit!r}, which is no known unit "
            f"of {given.measure}: give it in {'hPa' if given.kind == 'pressure' else 'm'}"
        )
    choices = ranked_levels(field, axis, given.kind)
    if given.unit and not own.unit and counts_levels(axis.coordinates):
        # ICON numbers its levels along a dimension that it calls height.
        own = replace(own, kind="level")
        choices = [own if levels.name == own.name else levels for levels in choices]
    for levels in choices:
        if Vertical(levels.kind, levels.unit).measure == given.measure:
            return levels, _like_levels(levels, given, positions)
    in_water = [levels for levels in choices if levels.kind == "depth" or _is_below_zero(levels)]
    if plain_unit(given.unit) == "dbar" and in_water:
        depths = depth_of_sea_pressure(positions, 45.0 if latitude is None else latitude)
        return in_water[0], _like_levels(in_water[0], Vertical("depth", "m"), depths)
    if own.kind is None and not own.unit and not field.formula_problem:
        return own, _like_levels(own, given, positions)
    raise _unlike_levels(field, own, given)


def _unlike_levels(field: Field, own: Levels, given: Vertical) -> InputError:
    """Word the error for positions that cannot be compared with the axis's `own` levels."""
    role = given.kind or ("pressure" if given.measure == "pressure" else "height")
    cure = f"name the variable that holds each point's {role} in offline.coordinates.{role}"
    if field.formula_problem:
        return InputError(
            f"the observations give a {given.in_words()}, but the formula of "
            f"{field.formula_problem}: correct it, add what it lacks by offline.grid, or {cure}"
        )
    if own.kind == "level":
        stated = "numbers or sigma values"
    elif measure_of(own.unit):
        stated = f"{own.kind or 'lengths'} in {own.unit}"
    else:
        stated = own.kind or own.unit
    return InputError(
        f"the observations give a {given.in_words()}, but the levels {own.name} of '{field.name}' "
        f"are {stated}: give a column level with values of {own.name}, or {cure}"
    )


def counts_levels(values: Floats) -> bool:
    return bool((np.abs(np.diff(values)) == 1).all() and values.min() in (0, 1))


def ranked_levels(field: Field, axis: Axis, kind: str | None) -> list[Levels]:
    """List the field's vertical coordinates: the surest first, and among equals this `kind`."""
    choices = [_of_axis(field, axis), *field.levels]
    return sorted(choices, key=lambda levels: (levels.evidence, levels.kind != kind))


def depth_of_sea_pressure(decibars: Floats, latitude: Floats | float) -> Floats:
    """Convert sea pressure to depth in metres, by Saunders's formula for a standard ocean."""
    linear = 1 - 5.92e-3 - 5.25e-3 * np.sin(np.radians(latitude)) ** 2
    return linear * decibars - 2.21e-6 * decibars**2


def _is_below_zero(levels: Levels) -> bool:
    return levels.kind == "height" and bool(np.nanmean(levels.values) < 0)


def _of_axis(field: Field, axis: Axis) -> Levels:
    require_order(axis)
    values = spread_over(axis.coordinates, [axis.name], field.dimensions)
    ends = () if axis.bounds is None else (axis.bounds.min(), axis.bounds.max())
    kind = "level" if axis.numbered else axis.kind
    evidence = Evidence.STATED if axis.unit else Evidence.SUGGESTED
    return Levels(axis.name, kind, axis.unit, values, tuple(map(np.asarray, ends)), evidence)


def _like_levels(levels: Levels, given: Vertical, positions: Floats) -> Floats:
    if not given.unit and plain_unit(levels.unit) not in _USUAL_UNITS:
        warnings.warn(
            f"the observations' {given.kind} has no unit, and is taken in {levels.unit} like "
            f"{levels.name}: state it in the header, as in {given.kind} [{levels.unit}]",
            stacklevel=3,
        )
    is_usual = (
        levels.kind in ("depth", "height") and not levels.unit and plain_unit(given.unit) == "m"
    )
    if given.unit and not measure_of(levels.unit) and not is_usual:
        warnings.warn(
            f"the levels {levels.name} have no known unit, and are taken in {given.unit} like the "
            f"observations' {given.kind or 'z'}: state it as in offline.coordinates="
            f"{{{given.kind or 'height'}: '{levels.name} [{given.unit}]'}}",
            stacklevel=3,
        )
    return in_terms_of(Vertical(levels.kind, levels.unit), given, positions)


def in_terms_of(wanted: Vertical, given: Vertical, positions: Floats) -> Floats:
    """Convert the unit and the direction of lengths, or of pressures."""
    known = measure_of(given.unit) and measure_of(wanted.unit)
    factor = conversion(given.unit, wanted.unit)[0] if known else 1.0
    is_reversed = {given.kind, wanted.kind} == {"depth", "height"}
    return positions * (-factor if is_reversed else factor)


def between_levels(
    field: Field, axis: Axis, levels: Levels, columns: list[Integers], positions: Floats
) -> Bracket:
    """Interpolate to `positions` (N,), in `columns` given by indices (N, K) on each other axis."""
    number = field.dimensions.index(axis.name)

    def in_columns(values: Floats) -> Floats:
        """Gather `values` as (N, K, levels), with a length of 1 where they are all the same."""
        values = np.moveaxis(np.array(values, ndmin=len(field.axes), copy=None), number, -1)
        if values.size == values.shape[-1]:
            return values.reshape(1, 1, -1)
        pairs = zip(columns, values.shape, strict=False)
        return values[tuple(at if length > 1 else np.zeros_like(at) for at, length in pairs)]

    profiles, z = _continued(in_columns(levels.values)), positions[:, None, None]
    # An end level serves all of its cell: positions between it and a limit are moved onto it.
    for outer, inner in (0, 1), (-1, -2):
        end = profiles[..., [outer]]
        step = end - profiles[..., [inner]]
        limits = [end + SLACK * step, *map(in_columns, levels.limits)]
        if Vertical(levels.kind, levels.unit).measure == "length":
            limits.append(np.where(np.abs(end) <= np.abs(step), 0.0, end))  # the surface
        for limit in limits:
            z = np.where(((z - end) * step > 0) & ((limit - z) * step >= 0), end, z)
    around = (profiles[..., :-1] - z) * (profiles[..., 1:] - z) <= 0
    indices = around.argmax(axis=-1)[..., None] + np.arange(2)
    pair = np.take_along_axis(profiles, indices, axis=-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        share = np.nan_to_num((z - pair[..., :1]) / np.diff(pair))
    weights = np.concatenate([1 - share, share], axis=-1) * around.any(axis=-1, keepdims=True)
    within_cell = weights >= 0.5
    if levels.name == axis.name:
        faces = _cell_faces(axis)[indices]
        within_cell = (faces[..., 0] - z) * (faces[..., 1] - z) <= 0
    shape = (len(positions), columns[0].shape[1] if columns else 1, 2)
    return Bracket(*(np.broadcast_to(part, shape) for part in (indices, weights, within_cell)))


def _continued(profiles: Floats) -> Floats:
    """Extrapolate the first level that is missing below the sea floor in each column.

    It is a step beyond the last known one, whose cell then ends halfway.
    """
    if not np.isnan(profiles).any():
        return profiles
    profiles = profiles.copy()
    for view in profiles, profiles[..., ::-1]:
        # A column of one level is a cell that reaches from 0.
        before = np.concatenate([-view[..., :1], view[..., :-2]], axis=-1)
        view[..., 1:] = np.where(
            np.isnan(view[..., 1:]), 2 * view[..., :-1] - before, view[..., 1:]
        )
    return profiles


def _cell_faces(axis: Axis) -> Floats:
    """Return the faces (levels, 2): as stated, or halfway to the next level, sooner if thin."""
    if axis.bounds is not None:
        return axis.bounds
    steps = np.diff(axis.coordinates)
    before, after = np.append(steps[0], steps), np.append(steps, steps[-1])
    before, after, direction = np.abs(before), np.abs(after), np.sign(steps[0])
    starts = axis.coordinates - direction * np.minimum(before / 2, after)
    ends = axis.coordinates + direction * np.minimum(after / 2, before)
    return np.column_stack([starts, ends])

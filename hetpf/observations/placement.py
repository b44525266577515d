"""Place a table's observations among the fields of a state: the operator that interpolates.

Each observation gets a stencil, which is the entries of its field around it with their weights.
The stencils become the rows of one sparse matrix. An observation that has no place, such as one on
land, keeps an empty row and gets a reason.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.errors import InputError
from hetpf.geometry.fields import Field
from hetpf.geometry.heights import entry_positions, stated_positions
from hetpf.geometry.interpolation import SLACK, cell_corners, neighbours_along
from hetpf.geometry.levels import Vertical, between_levels, comparable_levels
from hetpf.geometry.sphere import neighbours_in_plane, neighbours_on_sphere
from hetpf.observations.matching import in_field_units, positions_by_axis
from hetpf.observations.table import ObservationTable

_MASKED = "at masked points"


@dataclass(frozen=True)
class Placement:
    """Observations in a state: `matrix` (N, state) predicts `table`, in the fields' units."""

    table: ObservationTable
    matrix: sparse.csr_array
    sites: Floats | None  # (N, d), if the observed fields share a space
    reasons: np.ndarray  # (N,) of str: where an observation lies if it has no place, else ""
    heights: Floats | None = None  # (N,) on the scale that was asked for, NaN without levels


@dataclass
class _Stencil:
    """The entries (N, K) of a field around N observations, and their weights."""

    entries: Integers
    weights: Floats
    sites: Floats | None
    reasons: np.ndarray

    def refuse(self, unplaced: Booleans | np.bool_, reason: str) -> None:
        """Give the `unplaced` observations this reason, unless they have one already."""
        self.reasons[unplaced & (self.reasons == "")] = reason


def place(
    table: ObservationTable,
    fields: Sequence[Field],
    masks: Sequence[Booleans],
    numbers: Integers,
    scale: Vertical | None = None,
) -> Placement:
    """Row i observes `fields[numbers[i]]`. The state is the entries that `masks` keep, in order."""
    if table.predicted is not None:
        size = sum(int(mask.sum()) for mask in masks)
        return _place_predicted(table, fields, size, numbers, scale)
    count, observed = table.values.size, np.unique(numbers).tolist()
    space = _shared_space([fields[number] for number in observed])
    sites = np.empty((count, len(space))) if space else None
    reasons = np.full(count, "", dtype=object)
    firsts = np.cumsum([0, *(mask.sum() for mask in masks)])
    matrix = sparse.csr_array((count, firsts[-1]))
    heights = None if scale is None else np.full(count, np.nan)
    for number in observed:
        field, valid, rows = fields[number], masks[number], np.flatnonzero(numbers == number)
        if table.locations is None:
            stencil = _at_indices(field, table, rows)
        else:
            stencil = _at_locations(field, valid, table, rows)
        # Beside masked points, the other neighbours share the weight.
        weights = np.where(valid[stencil.entries], stencil.weights, 0.0)
        totals = weights.sum(axis=1)
        stencil.refuse(totals <= SLACK, _MASKED)
        reasons[rows] = stencil.reasons
        if sites is not None:
            sites[rows] = stencil.sites
        row, corner = np.nonzero((weights > 0) & (stencil.reasons == "")[:, None])
        columns = firsts[number] + _valid_before(valid, stencil.entries[row, corner])
        shares = weights[row, corner] / totals[row]
        matrix += sparse.csr_array((shares, (rows[row], columns)), matrix.shape)
        levels = entry_positions(field, scale) if scale else None
        if heights is not None and levels is not None:
            at_corners = np.broadcast_to(levels, field.shape).flat[stencil.entries[row, corner]]
            heights[rows] = np.bincount(row, shares * at_corners, rows.size)
    return Placement(in_field_units(table, fields, numbers), matrix, sites, reasons, heights)


def _shared_space(fields: Sequence[Field]) -> tuple[str, ...]:
    """The names of their coordinates, or none if they differ."""
    spaces = {field.space for field in fields}
    return spaces.pop() if len(spaces) == 1 else ()


def _valid_before(valid: Booleans, entries: Integers) -> Integers:
    """How many valid entries precede each. Counted by bytes, as a field may be very large."""
    packed = np.packbits(valid, bitorder="little")
    counts = np.bitwise_count(packed)
    byte, bit = np.divmod(entries, 8)
    from_here_on = np.bitwise_count(packed[byte] >> bit.astype(np.uint8))
    return np.cumsum(counts, dtype=np.int64)[byte] - from_here_on


def _place_predicted(
    table: ObservationTable,
    fields: Sequence[Field],
    size: int,
    numbers: Integers,
    scale: Vertical | None,
) -> Placement:
    """Place observations whose predictions are given: only to localize, with an empty matrix."""
    if table.indices is None:
        # They observe none of the fields, so they lie on the first one that has a grid.
        with_grid = next((number for number, field in enumerate(fields) if field.space), 0)
        numbers = np.full_like(numbers, with_grid)
    count, observed = table.values.size, np.unique(numbers).tolist()
    space = _shared_space([fields[number] for number in observed])
    has_places = table.locations is not None or table.indices is not None
    heights = None if scale is None else np.full(count, np.nan)
    sites = None
    if has_places and space:
        sites = np.empty((count, len(space)))
        for number in observed:
            field, rows = fields[number], np.flatnonzero(numbers == number)
            if table.indices is None:
                sites[rows] = _horizontal_sites(field, table, rows)
                continue
            sites[rows] = _at_indices(field, table, rows).sites
            levels = entry_positions(field, scale) if scale else None
            if heights is not None and levels is not None:
                heights[rows] = np.broadcast_to(levels, field.shape).flat[table.indices[rows]]
    if scale and table.locations is not None and "z" in table.axes:
        columns = dict(zip(table.axes, table.locations.T, strict=True))
        heights = stated_positions(fields, table.vertical, columns["z"], columns.get("lat"), scale)
    reasons = np.full(count, "", dtype=object)
    return Placement(table, sparse.csr_array((count, size)), sites, reasons, heights)


def _horizontal_sites(field: Field, table: ObservationTable, rows: Integers) -> Floats:
    """Return the horizontal positions of these rows, even if outside the grid or on land."""
    assert table.locations is not None
    if all(axis.role != "z" for axis in field.horizontal):
        kept = [at for at, name in enumerate(table.axes) if name != "z"]
        axes = tuple(table.axes[at] for at in kept)
        table = replace(table, locations=table.locations[:, kept], axes=axes)
        field = replace(field, axes=field.horizontal)
    along, sites, vertical = positions_by_axis(field, table, rows)
    if sites is not None:
        return sites
    if vertical is not None:
        _, along[vertical.name] = comparable_levels(
            field, vertical, table.vertical, along[vertical.name], None
        )
    return np.column_stack([along[axis.name] for axis in field.axes_in_space_order()])


def _at_indices(field: Field, table: ObservationTable, rows: Integers) -> _Stencil:
    """An index counts the field's entries in C order, masked ones included."""
    if table.indices is None and field.size > 1:
        raise table.without_place()
    indices = np.zeros(rows.size, np.int64) if table.indices is None else table.indices[rows]
    if indices.max() >= field.size:
        raise InputError(
            f"{table.where(rows[indices.argmax()])} has the index {indices.max()}, but "
            f"'{field.name}' has {field.size} entries: count them from 0 to {field.size - 1}"
        )
    sites = field.coordinates(indices) if field.space else None
    reasons = np.full(rows.size, "", dtype=object)
    return _Stencil(indices[:, None], np.ones((rows.size, 1)), sites, reasons)


def _at_locations(
    field: Field, valid: Booleans, table: ObservationTable, rows: Integers
) -> _Stencil:
    """Linear along each axis: first to the surrounding columns, then between each one's levels."""
    along, sites, vertical = positions_by_axis(field, table, rows)
    neighbours_of = neighbours_in_plane if field.plane else neighbours_on_sphere
    # By dimension: the neighbours on either side, and the grid's extent in words.
    sides = {} if sites is None else neighbours_of(field, sites)
    levels = None
    if vertical is not None:
        latitude = None if sites is None or field.plane else sites[:, 0]
        levels, along[vertical.name] = comparable_levels(
            field, vertical, table.vertical, along[vertical.name], latitude
        )
    has_levels = vertical is not None and not vertical.period and len(vertical.coordinates) > 1
    flat = [axis for axis in field.axes if not (has_levels and axis is vertical)]
    for axis in flat:
        if axis.name not in sides:
            extent = _extent(axis.name, axis.coordinates, axis.unit)
            sides[axis.name] = neighbours_along(axis, along[axis.name]), extent
    indices, weights = cell_corners([sides[axis.name][0] for axis in flat], rows.size)
    if sites is None:
        sites = np.column_stack([along[axis.name] for axis in field.axes_in_space_order()])
    stencil = _Stencil(np.empty(0, np.int64), weights, sites, np.full(rows.size, "", dtype=object))
    for neighbours, extent in sides.values():
        stencil.refuse(~neighbours.weights.any(axis=1), f"outside the grid ({extent})")
    if not has_levels:
        return replace(stencil, entries=np.ravel_multi_index(indices, field.shape))

    assert vertical is not None and levels is not None
    bracket = between_levels(field, vertical, levels, indices, along[vertical.name])
    indices = [index[..., None] for index in indices]
    indices.insert(field.dimensions.index(vertical.name), bracket.indices)
    entries = np.ravel_multi_index(indices, field.shape)
    weights = weights[..., None] * bracket.weights
    extent = _extent(levels.name, levels.values, levels.unit)
    stencil.refuse(np.isnan(along[vertical.name]), "at an unknown level")
    stencil.refuse(~weights.any(axis=(1, 2)), f"outside the grid ({extent})")
    # Between a wet level and a dry one, there is water only as far as the wet cell reaches.
    wet = valid[entries]
    in_water = np.all(wet, 2, keepdims=True) | np.any(wet & bracket.within_cell, 2, keepdims=True)
    stencil.refuse(~np.where(wet, weights, 0.0).any(axis=(1, 2)), _MASKED)
    weights = np.where(in_water, weights, 0.0)
    stencil.refuse(~weights.any(axis=(1, 2)), f"beyond the last unmasked level of {vertical.name}")
    entries, weights = entries.reshape(rows.size, -1), weights.reshape(rows.size, -1)
    return replace(stencil, entries=entries, weights=weights)


def _extent(name: str, values: Floats, unit: str) -> str:
    return f"{name} {np.nanmin(values):g} to {np.nanmax(values):g} {unit}".strip()


def beside_zeros(matrix: sparse.csr_array, members: Floats) -> Booleans:
    """Whether each row draws on an entry that is 0 in all `members` (entries, members), and
    whether on one that is far from 0. The result is (rows, 2)."""
    is_zero = ~members.any(axis=1)
    is_far_from_zero = np.abs(members.mean(axis=1)) > 5 * members.std(axis=1)
    return (matrix > SLACK) @ np.column_stack([is_zero, is_far_from_zero])


def warn_of_zeros_as_land(placement: Placement, found: Booleans) -> None:
    """Some models store 0 on land, which interpolation would mix with the water beside it.

    `found` is `beside_zeros` of the rows that have a place.
    """
    mixed = np.flatnonzero(placement.reasons == "")[found.all(axis=1)]
    if mixed.size:
        warnings.warn(
            f"{mixed.size} observation(s), such as {placement.table.where(mixed[0])}, are "
            "interpolated from points that are 0 in every member: if those are land, give the "
            "variable the attribute missing_value = 0, or name a mask in offline.coordinates",
            stacklevel=2,
        )

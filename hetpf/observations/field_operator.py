"""The observation operator of one field of a NetCDF forecast."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.errors import InputError
from hetpf.geometry.interpolation import interpolation_matrix
from hetpf.inputs.model_files.layout import Axis, Field

# The matrix (N, field.size), which observations (N,) it reaches, and their positions
# (N, len(field.space)).
Placement = tuple[sparse.csr_array, Booleans, Floats | None]


def operator_at_indices(field: Field, valid: Booleans, indices: Integers) -> Placement:
    """`indices` (N,) count the field's entries in C order, masked ones included."""
    if indices.max() >= field.size:
        raise InputError(
            f"an observation has the index {indices.max()}, but '{field.name}' has {field.size} "
            f"entries: count them from 0 to {field.size - 1}"
        )
    rows = np.arange(len(indices))
    matrix = sparse.csr_array((np.ones(len(rows)), (rows, indices)), (len(rows), field.size))
    return matrix, valid[indices], field.coordinates()[indices] if field.space else None


def operator_at_locations(
    field: Field,
    valid: Booleans,
    names: Sequence[str],
    locations: Floats,
    periods: Mapping[str, float],
) -> Placement:
    """`names` are the d coordinates of `locations` (N, d); `periods` go by dimension."""
    if not field.axes:
        raise InputError(f"'{field.name}' has no grid: observe it by the index 0")
    if "location" in names:
        columns = _name_in_order(field, locations)
    else:
        columns = dict(zip(names, locations.T, strict=True))
    wraps: dict[str, float | None] = dict(periods)
    nodes = {axis.name: axis.coordinates for axis in field.axes}
    if field.geography is None:
        if {"lat", "lon"} <= columns.keys():
            raise InputError(
                f"the observations give lat and lon, but '{field.name}' has no such coordinates: "
                "add the variables lat and lon to the forecast"
            )
        along = _match_columns(field, field.axes, columns)
        positions = np.column_stack([along[axis.name] for axis in field.axes_in_space_order()])
    else:
        if not {"lat", "lon"} <= columns.keys():
            raise InputError(
                f"'{field.name}' lies on latitude and longitude, but the observations give "
                f"{', '.join(columns)}: give them the columns lat and lon"
            )
        positions = np.column_stack([columns.pop("lat"), columns.pop("lon")])
        vertical = [axis for axis in field.axes if axis.name not in _names(field.horizontal)]
        along = _match_columns(field, vertical, columns)
        for name, placed in _on_sphere(field, positions).items():
            nodes[name], along[name], wraps[name] = placed
    order = _names(field.axes)
    matrix, reached = interpolation_matrix(
        [nodes[name] for name in order],
        [wraps.get(name) for name in order],
        np.column_stack([along[name] for name in order]),
        valid,
    )
    return matrix, reached, positions


def _names(axes: Sequence[Axis]) -> list[str]:
    return [axis.name for axis in axes]


def _name_in_order(field: Field, locations: Floats) -> dict[str, Floats]:
    """Unnamed coordinates follow the field's dimensions, but end in latitude and longitude."""
    names = _names(field.axes)
    if field.geography is not None:
        names = [name for name in names if name not in _names(field.horizontal)] + ["lat", "lon"]
    if locations.shape[1] != len(names):
        raise InputError(
            f"each location has {locations.shape[1]} coordinate(s), but '{field.name}' needs "
            f"{len(names)}: give {', '.join(names)}"
        )
    return dict(zip(names, locations.T, strict=True))


def _match_columns(
    field: Field, axes: Sequence[Axis], columns: dict[str, Floats]
) -> dict[str, Floats]:
    """The observations' position (N,) along each of `axes`, by the name of the dimension."""
    spare, along = dict(columns), {}
    for axis in axes:
        if key := next((key for key in (axis.role, axis.name) if key in spare), None):
            along[axis.name] = spare.pop(key)
    unmatched = [axis for axis in axes if axis.name not in along]
    if len(unmatched) == len(spare) == 1 and unmatched[0].role is None:
        return along | {unmatched[0].name: spare.popitem()[1]}
    if any(axis.role == "time" for axis in unmatched):
        raise InputError(f"'{field.name}' holds several times: cut the forecast to one time")
    # A surface field may share its observation file with fields that have levels.
    if np.any(spare.pop("z", 0)) and not unmatched:
        warnings.warn(f"'{field.name}' has no levels: its observations' z is ignored", stacklevel=2)
    if not spare and [axis.role for axis in unmatched] == ["z"]:
        raise InputError(f"'{field.name}' has levels: give the observations a column z or level")
    if unmatched or spare:
        raise InputError(
            f"the observations' coordinates do not fit '{field.name}' "
            f"({', '.join(_names(field.axes))}) at {', '.join([*_names(unmatched), *spare])}: give "
            "one column x, y or z for each dimension, and mark dimensions of other names with "
            "the attribute axis"
        )
    return along


def _on_sphere(field: Field, positions: Floats) -> dict[str, tuple[Floats, Floats, float | None]]:
    """For each horizontal dimension: its nodes, the positions (N,) along it, and its period."""
    assert field.geography is not None
    latitude, longitude = field.geography
    spans = [np.flatnonzero(np.greater(values.shape, 1)) for values in field.geography]
    if len(spans[0]) == len(spans[1]) == 1 and spans[0][0] != spans[1][0]:
        nodes = np.unwrap(longitude.ravel(), period=360)
        gap = 360 - np.ptp(nodes)
        closed = 0 <= gap < 1.5 * np.abs(np.diff(nodes)).max()
        turns = np.round((positions[:, 1] - (nodes[0] + nodes[-1]) / 2) / 360)
        return {
            field.axes[spans[0][0]].name: (latitude.ravel(), positions[:, 0], None),
            field.axes[spans[1][0]].name: (
                nodes,
                positions[:, 1] - 360 * turns,
                360.0 if closed else None,
            ),
        }
    points = _unit_vectors(*np.broadcast_arrays(latitude, longitude)).squeeze()
    shape = points.shape[:-1]
    nearest, near = _nearest(points, _unit_vectors(*positions.T))
    return {
        axis.name: (np.arange(length, dtype=float), np.where(near, index, np.nan), None)
        for axis, length, index in zip(
            field.horizontal, shape, np.unravel_index(nearest, shape), strict=True
        )
    }


def _unit_vectors(latitude: Floats, longitude: Floats) -> Floats:
    north, east = np.radians(latitude), np.radians(longitude)
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], -1)


def _nearest(points: Floats, targets: Floats) -> tuple[Integers, Booleans]:
    """The flat index (N,) of the nearest of `points` (..., 3), and whether it is within a cell."""
    flat = points.reshape(-1, 3)
    known = np.flatnonzero(np.isfinite(flat).all(axis=1))
    tree = KDTree(flat[known])
    distances, found = tree.query(targets)
    nearest = known[found]
    if points.ndim == 2:
        # An unstructured mesh has no cells to measure.
        return nearest, distances <= tree.query(flat[nearest], k=[min(3, len(known))])[0][:, 0]
    squares = sum(np.gradient(points, axis=axis) ** 2 for axis in range(points.ndim - 1))
    diagonals = np.sqrt(np.sum(squares, axis=-1)).ravel()[nearest]
    # Next to a point without coordinates, the distance to the nearest other point has to do.
    diagonals = np.fmax(diagonals, tree.query(flat[nearest], k=[2])[0][:, 0])
    # A little over half the diagonal allows for skewed cells.
    return nearest, distances <= 0.6 * diagonals

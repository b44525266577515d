"""The neighbours of a place among a field's points, on the sphere or on a mesh in the plane."""

from dataclasses import replace

import numpy as np

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.geometry.fields import Axis, Field
from hetpf.geometry.interpolation import Neighbours, neighbours_along


def neighbours_on_sphere(field: Field, positions: Floats) -> dict[str, tuple[Neighbours, str]]:
    """Map each horizontal dimension to the neighbours of `positions` (N, 2) and its extent.

    They are the two on either side on a grid of meridians and parallels, and else the nearest.
    """
    assert field.geography is not None
    latitude, longitude = field.geography
    spans = [np.flatnonzero(np.greater(values.shape, 1)) for values in field.geography]
    if len(spans[0]) == len(spans[1]) == 1 and spans[0][0] != spans[1][0]:
        rows, columns = (field.axes[span[0]] for span in spans)
        meridians, order = _meridians(columns, longitude.ravel())
        parallels = _parallels(rows, latitude.ravel(), meridians.period is not None)
        middle = (meridians.coordinates[0] + meridians.coordinates[-1]) / 2
        east = positions[:, 1] - 360 * np.round((positions[:, 1] - middle) / 360)
        indices, weights = neighbours_along(meridians, east)
        west_end, east_end = longitude.ravel()[order[[0, -1]]]
        return {
            rows.name: (
                neighbours_along(parallels, positions[:, 0]),
                f"lat {latitude.min():g} to {latitude.max():g}",
            ),
            columns.name: (
                Neighbours(order[indices], weights),
                f"lon {west_end:g} to {east_end:g}",
            ),
        }
    points = _unit_vectors(*np.broadcast_arrays(latitude, longitude)).squeeze()
    nearest, near = _nearest(points, _unit_vectors(*positions.T))
    extent = (
        f"lat {np.nanmin(latitude):g} to {np.nanmax(latitude):g}, "
        f"lon {np.nanmin(longitude):g} to {np.nanmax(longitude):g}"
    )
    return _by_axis(field, nearest, near, extent)


def neighbours_in_plane(field: Field, positions: Floats) -> dict[str, tuple[Neighbours, str]]:
    """Find the neighbours of `positions` in x and y, as `neighbours_on_sphere` does on a sphere."""
    assert field.plane is not None
    x, y = field.plane.x, field.plane.y
    nearest, near = _nearest(np.stack(np.broadcast_arrays(x, y), -1).squeeze(), positions)
    extent = f"x {np.nanmin(x):g} to {np.nanmax(x):g}, y {np.nanmin(y):g} to {np.nanmax(y):g}"
    return _by_axis(field, nearest, near, f"{extent} {field.plane.unit}".strip())


def two_nearest(source: tuple[Floats, Floats], target: tuple[Floats, Floats]) -> Integers:
    """Find the two points (targets, 2) of `source` nearest to each target. Both are (lat, lon)."""
    from scipy.spatial import KDTree

    points, wanted = (
        np.nan_to_num(_unit_vectors(*each).reshape(-1, 3)) for each in (source, target)
    )
    return KDTree(points).query(wanted, k=2)[1]


def _by_axis(
    field: Field, nearest: Integers, near: Booleans, extent: str
) -> dict[str, tuple[Neighbours, str]]:
    shape = [len(axis.coordinates) for axis in field.horizontal]
    indices_by_axis = np.unravel_index(nearest, shape)
    return {
        axis.name: (Neighbours(index[:, None], near[:, None].astype(np.float64)), extent)
        for axis, index in zip(field.horizontal, indices_by_axis, strict=True)
    }


def _meridians(axis: Axis, longitude: Floats) -> tuple[Axis, Integers]:
    """Sort the longitudes from west to east, wherever the file cuts the circle, with indices.

    The grid ends at its widest gap, unless that is no wider than the others.
    """
    nodes, order = np.unique(longitude % 360, return_index=True)
    gaps = np.diff(nodes, append=nodes[0] + 360)
    if len(gaps) > 1 and gaps.max() < 1.5 * np.sort(gaps)[-2]:
        return Axis(axis.name, "lon", nodes, period=360.0), order
    first = (gaps.argmax() + 1) % len(nodes)
    nodes = np.concatenate([nodes[first:], nodes[:first] + 360])
    order = np.roll(order, -first)
    bounds = None
    if axis.bounds is not None and axis.role == "lon":
        bounds = nodes[:, None] + (axis.bounds[order] - longitude[order, None] + 180) % 360 - 180
    return Axis(axis.name, "lon", nodes, bounds=bounds), order


def _parallels(axis: Axis, latitude: Floats, is_closed: bool) -> Axis:
    """Build the latitude axis. On a global grid, the last row serves the polar cap beyond it."""
    ends = [latitude.min(), latitude.max()]
    if axis.bounds is not None and axis.role == "lat":
        ends = [axis.bounds.min(), axis.bounds.max()]
    step = np.abs(np.diff(latitude)).max()
    if is_closed:
        ends = [np.copysign(90.0, end) if 90 - abs(end) <= 1.001 * step else end for end in ends]
    return replace(axis, coordinates=latitude, bounds=np.array([ends]))


def _unit_vectors(latitude: Floats, longitude: Floats) -> Floats:
    north, east = np.radians(latitude), np.radians(longitude)
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], -1)


def _nearest(points: Floats, targets: Floats) -> tuple[Integers, Booleans]:
    """Find the nearest of `points` (..., d): flat indices (N,), and whether within a cell."""
    from scipy.spatial import KDTree

    flat = points.reshape(-1, points.shape[-1])
    known = np.flatnonzero(np.isfinite(flat).all(axis=1))
    tree = KDTree(flat[known])
    distances, found = tree.query(targets)
    nearest = known[found]
    if points.ndim == 2:
        # An unstructured mesh has no cells to measure.
        return nearest, distances <= tree.query(flat[nearest], k=[min(3, len(known))])[0][:, 0]
    # An axis before the last two counts faces or tiles, which are not neighbours.
    squares = sum(np.gradient(points, axis=axis) ** 2 for axis in (-3, -2))
    diagonals = np.sqrt(np.sum(squares, axis=-1)).ravel()[nearest]
    # Next to a point without coordinates, the distance to the nearest other point has to do.
    diagonals = np.fmax(diagonals, tree.query(flat[nearest], k=[2])[0][:, 0])
    # A little over half the diagonal allows for skewed cells.
    return nearest, distances <= 0.6 * diagonals

"""Maps of what an offline analysis did: the increment, the spread before and after, and α."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from hetpf.arrays import Floats, Integers
from hetpf.reports.figures.colours import Layer, alpha_look, signed_look, spread_look
from hetpf.reports.figures.style import COLOURS, SITE_STYLE, add_legend, add_title, figure, varies

MOST_VARIABLES, _PIXELS = 6, 400
_ALPHA = "Particle share α"
_AXIS_LABELS = {"lat": "Latitude (°N)", "lon": "Longitude (°E)"}


def _layers(data: xr.Dataset) -> list[Layer]:
    increment, before, after, alpha = (
        data[name].to_numpy()
        for name in ("increment", "forecast_spread", "analysis_spread", "alpha")
    )
    layers = [
        Layer("Increment", increment, signed_look(increment)),
        Layer("Forecast spread", before, spread_look(before, after)),
        Layer("Analysis spread", after, spread_look(before, after)),
    ]
    if varies(alpha):
        layers.append(Layer(_ALPHA, alpha, alpha_look(alpha)))
    return layers


def plot_offline(variables: list[xr.Dataset], caption: str) -> Figure:
    """A row for each variable of maps.nc."""
    layers = [_layers(data) for data in variables]
    columns = max(map(len, layers))
    places = [_places(data, variables) for data in variables]
    aspects = [_aspect(points) for _, points, _ in places]
    with figure(3.9 * columns, sum(2.7 * aspect + 0.75 for aspect in aspects) + 0.4) as canvas:
        grid = canvas.add_gridspec(len(variables), columns, height_ratios=aspects)
        for row, (data, (space, points, sites)) in enumerate(zip(variables, places, strict=True)):
            name, units = data.attrs["variable"], data.attrs["units"]
            raster = _raster(points) if len(space) > 1 else None
            for column, layer in enumerate(layers[row]):
                axes = canvas.add_subplot(grid[row, column])
                unit = "" if layer.title == _ALPHA else units
                if raster is None:
                    _draw_line(axes, points[:, 0], layer, sites[:, 0], unit)
                else:
                    _draw_map(axes, raster, layer, sites, unit)
                    axes.set_ylabel("" if column else _AXIS_LABELS.get(space[1], space[1]))
                title = _ALPHA if layer.title == _ALPHA else f"{layer.title} of {name}"
                axes.set(title=title, xlabel=_AXIS_LABELS.get(space[0], space[0]))
        has_levels = any(data.attrs["levels"] > 1 for data in variables)
        add_title(canvas, f"{caption}. Means over each column" if has_levels else caption)
        add_legend(canvas)
    return canvas


def _places(data: xr.Dataset, variables: list[xr.Dataset]) -> tuple[list[str], Floats, Floats]:
    """The axes as drawn, the points (count, axes), and the sites of all observations on them."""
    space = data.attrs["space"].split(",")
    space = space[::-1] if space == ["lat", "lon"] else space[:2]
    points = np.column_stack([data[axis] for axis in space])
    alike = [other for other in variables if other.attrs["space"] == data.attrs["space"]]
    sites = np.vstack([np.column_stack([one[f"site_{axis}"] for axis in space]) for one in alike])
    if space[0] == "lon":
        west = _western_edge(points[:, 0])
        for places in (points, sites):
            places[:, 0] = west + (places[:, 0] - west) % 360
    return space, points, np.unique(sites, axis=0)


def _western_edge(longitudes: Floats) -> float:
    """The map is cut at the widest gap, so that a region across the date line stays whole."""
    ordered = np.unique(longitudes)
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    is_clearly_wider = gaps.max() > max(2 * gaps[0], 90)
    west = ordered[gaps.argmax()] if is_clearly_wider else ordered[0]
    if west > 180:
        west -= 360
    # With a little room for the sites just west of the first point.
    return west - min(gaps.max() / 2, 1)


def _aspect(points: Floats) -> float:
    """Height over width."""
    extent = np.ptp(points, axis=0)
    if len(extent) < 2 or not extent.all():
        return 0.6
    return float(np.clip(extent[1] / extent[0], 0.45, 1.2))


def _raster(points: Floats) -> tuple[Floats, Floats, Integers]:
    """Pixels along each axis, and the point (y, x) that each shows. It is −1 over a hole."""
    (x, columns), (y, rows) = (np.unique(axis, return_inverse=True) for axis in points.T)
    if x.size * y.size <= 10 * len(points):  # a rectangular grid, perhaps with land
        shown = np.full((y.size, x.size), -1)
        shown[rows, columns] = np.arange(len(points))
        return x, y, shown
    # On any other, a pixel shows the nearest point, if that is as near as the point's neighbours.
    x, y = (np.linspace(axis[0], axis[-1], _PIXELS) for axis in (x, y))
    scale = np.ptp(points, axis=0)
    tree = KDTree(points / scale)
    distances, nearest = tree.query(np.stack(np.meshgrid(x, y), axis=-1) / scale)
    spacing = tree.query(tree.data[nearest], k=[min(12, len(points))])[0][..., 0]
    return x, y, np.where(distances <= np.maximum(0.7 * spacing, 1 / _PIXELS), nearest, -1)


def _draw_map(
    axes: Axes, raster: tuple[Floats, Floats, Integers], layer: Layer, sites: Floats, unit: str
) -> None:
    x, y, shown = raster
    axes.grid(False)
    values = np.where(shown < 0, np.nan, layer.values[shown])
    mesh = axes.pcolormesh(x, y, values, rasterized=True, **layer.look)
    axes.figure.colorbar(mesh, label=unit, aspect=15, pad=0.03)
    if len(sites):
        size = np.clip(45 / len(sites) ** 0.5, 0.7, 3.5)
        # Thousands of sites become faint dots, which leave the map in view.
        crowded = {"mew": 0, "mfc": "black", "rasterized": True} if size < 1.5 else {}
        axes.plot(*sites.T, scalex=False, scaley=False, ms=size, **SITE_STYLE | crowded)


def _draw_line(axes: Axes, places: Floats, layer: Layer, sites: Floats, unit: str) -> None:
    order = np.argsort(places)
    axes.plot(places[order], layer.values[order], color=COLOURS[0])
    axes.set_ylabel(unit)
    if layer.look["vmin"] == 0:
        axes.set_ylim(0, 1.05 * np.nanmax([layer.look["vmax"], *layer.values]))
    if sites.size:
        below: Any = {"transform": axes.get_xaxis_transform(), "clip_on": False}
        axes.plot(sites, np.zeros(sites.size), ms=3.5, **SITE_STYLE, **below)

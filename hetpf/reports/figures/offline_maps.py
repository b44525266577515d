"""Maps of what an offline analysis did: the new field, its increment, the spread, and α."""

import bisect
import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from hetpf.arrays import Floats, Integers
from hetpf.reports.figures.colours import (
    Layer,
    alpha_look,
    plain_look,
    signed_look,
    spread_look,
    state_look,
)
from hetpf.reports.figures.style import COLOURS, SITE_STYLE, add_legend, add_title, figure, varies
from hetpf.reports.run_text import figure_title, run_caption

MOST_VARIABLES, _PIXELS = 4, 400
_ALPHA, _INCREMENT, _SITES = "Particle share α", "Increment", "Observation sites"
_AXIS_LABELS = {"lat": "Latitude (°N)", "lon": "Longitude (°E)"}
# More sites than these would hide a map, and get a panel of their own.
_MOST_SITES_ON_A_MAP = 60
_WIDTH = 10.5


class _Places(NamedTuple):
    """The positions (count, axes) of a map's points and observations, with the axes as drawn."""

    space: list[str]
    points: Floats
    sites: Floats
    withheld: Floats


def _layers(data: xr.Dataset, has_alpha: bool) -> list[Layer]:
    """List the maps in `data`. An older maps.nc lacks the mean, and a level may lack a forecast."""
    maps = {str(name): array.to_numpy() for name, array in data.items()}
    spreads = spread_look(*(maps[name] for name in maps if name.endswith("_spread")))
    layers = []
    if "analysis_mean" in maps:
        mean = maps["analysis_mean"]
        layers.append(Layer("Analysis mean", mean, state_look(mean)))
    if "increment" in maps:
        layers.append(Layer(_INCREMENT, maps["increment"], signed_look(maps["increment"])))
    if "forecast_spread" in maps:
        layers.append(Layer("Forecast spread", maps["forecast_spread"], spreads))
    layers.append(Layer("Analysis spread", maps["analysis_spread"], spreads))
    if has_alpha and varies(maps.get("alpha", [])):
        layers.append(Layer(_ALPHA, maps["alpha"], alpha_look(maps["alpha"])))
    return layers


def plot_offline(variables: list[xr.Dataset], config: dict[str, Any], remark: str = "") -> Figure:
    """Draw a block of panels for each variable. The first also shows α and crowded sites."""
    places = [_places(data, variables) for data in variables]
    blocks = [_layers(data, has_alpha=data is variables[0]) for data in variables]
    is_crowded = len(places[0].sites) + len(places[0].withheld) > _MOST_SITES_ON_A_MAP
    if is_crowded and len(places[0].space) > 1:
        blocks[0].append(Layer(_SITES, np.zeros(len(places[0].points)), plain_look()))
    aspect = _aspect(places[0])
    # The wider the domain, the fewer panels stand side by side.
    columns = 2 ** bisect.bisect([0.25, 0.9], aspect)
    if columns == 4 and len(variables) == 1 and len(blocks[0]) > 4:
        columns = 3
    rows = [math.ceil(len(block) / columns) for block in blocks]
    with figure(_WIDTH, sum(rows) * ((_WIDTH / columns - 1.3) * aspect + 0.75) + 0.4) as canvas:
        for number, (data, block, where) in enumerate(zip(variables, blocks, places, strict=True)):
            raster = _raster(where.points) if len(where.space) > 1 else None
            marked = _SITES if is_crowded and raster is not None else _INCREMENT
            if marked == _INCREMENT and "increment" not in data:
                marked = block[-1].title
            for panel, layer in enumerate(block):
                axes = canvas.add_subplot(
                    sum(rows), columns, sum(rows[:number]) * columns + panel + 1
                )
                is_general = layer.title in (_ALPHA, _SITES)
                unit = "" if is_general else data.attrs["units"]
                if raster is None:
                    _draw_line(axes, where.points[:, 0], layer, unit)
                else:
                    _draw_map(axes, raster, layer, unit)
                    axes.set_ylabel("" if panel % columns else _label(where.space[1]))
                if layer.title == marked:
                    _draw_sites(axes, where)
                name = "" if is_general or len(variables) == 1 else f" of {data.attrs['variable']}"
                axes.set_title(layer.title + name)
                axes.set_xlabel(_label(where.space[0]) if panel + columns >= len(block) else "")
        add_title(canvas, figure_title(_subject(variables), config), run_caption(config), remark)
        add_legend(canvas)
    return canvas


def _label(axis: str) -> str:
    return _AXIS_LABELS.get(axis, axis)


def _subject(variables: list[xr.Dataset]) -> str:
    first = variables[0].attrs
    subject = "Analysis" if len(variables) > 1 else f"Analysis of {first['variable']}"
    if "level" in first:
        return f"{subject} on {first['level']}"
    has_levels = any(data.attrs["levels"] > 1 for data in variables)
    return f"{subject}, as means over each column" if has_levels else subject


def _places(data: xr.Dataset, variables: list[xr.Dataset]) -> _Places:
    """Gather a variable's points, and the sites of all observations on the same axes."""
    space = data.attrs["space"].split(",")
    space = space[::-1] if space == ["lat", "lon"] else space[:2]
    alike = [other for other in variables if other.attrs["space"] == data.attrs["space"]]

    def gathered(prefix: str, sources: list[xr.Dataset]) -> Floats:
        return np.vstack(
            [np.column_stack([one.get(prefix + axis, []) for axis in space]) for one in sources]
        )

    points = gathered("", [data])
    sites, withheld = gathered("site_", alike), gathered("withheld_", alike)
    if space[0] == "lon":
        west = _western_edge(points[:, 0])
        for places in points, sites, withheld:
            places[:, 0] = west + (places[:, 0] - west) % 360
    return _Places(space, points, np.unique(sites, axis=0), np.unique(withheld, axis=0))


def _western_edge(longitudes: Floats) -> float:
    """Cut the map at the widest gap, so that a region across the date line stays whole."""
    ordered = np.unique(longitudes)
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    is_clearly_wider = gaps.max() > max(2 * gaps[0], 90)
    west = ordered[gaps.argmax()] if is_clearly_wider else ordered[0]
    if west > 180:
        west -= 360
    # With a little room for the sites just west of the first point.
    return west - min(gaps.max() / 2, 1)


def _aspect(places: _Places) -> float:
    """Return the map's height over its width."""
    extent = np.ptp(places.points, axis=0)
    if len(extent) < 2 or not extent.all():
        return 0.5
    return float(np.clip(extent[1] / extent[0], 0.15, 1.6))


def _raster(points: Floats) -> tuple[Floats, Floats, Integers]:
    """Return the pixels' x and y, and the point (y, x) that each shows, or −1 over a hole."""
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


def _draw_map(axes: Axes, raster: tuple[Floats, Floats, Integers], layer: Layer, unit: str) -> None:
    x, y, shown = raster
    axes.grid(False)
    values = np.where(shown < 0, np.nan, layer.values[shown])
    mesh = axes.pcolormesh(x, y, values, rasterized=True, **layer.look)
    if layer.title != _SITES:
        axes.figure.colorbar(mesh, label=unit, aspect=15, pad=0.02)


def _draw_line(axes: Axes, places: Floats, layer: Layer, unit: str) -> None:
    order = np.argsort(places)
    axes.plot(places[order], layer.values[order], color=COLOURS[0])
    axes.set_ylabel(unit)
    if layer.look["vmin"] == 0:
        axes.set_ylim(0, 1.05 * np.nanmax([layer.look["vmax"], *layer.values]))


def _draw_sites(axes: Axes, places: _Places) -> None:
    size = np.clip(60 / max(len(places.sites), 1) ** 0.5, 0.6, 3.5)
    used = SITE_STYLE | {"label": "observations used", "ms": size}
    if size < 2.5:  # thousands become plain dots
        used |= {"mew": 0, "mfc": "0.3", "rasterized": True}
    withheld = used | {"label": "withheld", "marker": "^", "mfc": COLOURS[1], "ms": 1.4 * size}
    for sites, look in (places.sites, used), (places.withheld, withheld):
        if len(sites) and len(places.space) > 1:
            axes.plot(*sites.T, scalex=False, scaley=False, **look)
        elif len(sites):  # along the foot of a line's panel
            below: Any = {"transform": axes.get_xaxis_transform(), "clip_on": False}
            axes.plot(sites[:, 0], np.zeros(len(sites)), **look, **below)

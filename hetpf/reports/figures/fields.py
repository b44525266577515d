"""A field on a grid: space-time diagrams in one dimension, maps and their animation in more."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from hetpf.arrays import Floats
from hetpf.files import atomic_path
from hetpf.reports.figures.colours import Layer, alpha_look, signed_look, spread_look, state_look
from hetpf.reports.figures.states import States
from hetpf.reports.figures.style import SITE_STYLE, add_legend, add_title, figure, styled, varies

_MOST_FRAMES, _FRAME_MILLISECONDS = 100, 120


def _layers(states: States) -> list[Layer]:
    """Return each panel's values (time, *grid), without the panels that would show nothing."""
    data = {str(name): array.to_numpy() for name, array in states.data.items()}
    if states.is_forecast:
        low, high = data["quantile_05"], data["quantile_95"]
        look = state_look(low, high)
        return [
            Layer("Forecast mean", data["mean"], look),
            Layer("5 % quantile", low, look),
            Layer("95 % quantile", high, look),
            Layer("Spread", data["spread"], spread_look(data["spread"])),
        ]
    mean, truth, spread = data["analysis_mean"], data.get("truth"), data["analysis_spread"]
    if truth is None:
        increment = mean - data["forecast_mean"]
        layers = [
            Layer("Analysis mean", mean, state_look(mean)),
            Layer("Increment", increment, signed_look(increment)),
        ]
    else:
        look = state_look(truth, mean)
        layers = [
            Layer("Truth", truth, look),
            Layer("Analysis mean", mean, look),
            Layer("Error", mean - truth, signed_look(mean - truth)),
        ]
    smoothed = data.get("smoothed_mean")
    if smoothed is not None and truth is None:
        layers.append(Layer("Smoothed mean", smoothed, layers[0].look))
    elif smoothed is not None and truth is not None:
        layers.append(Layer("Smoother's error", smoothed - truth, layers[-1].look))
    layers.append(Layer("Spread", spread, spread_look(spread)))
    if "alpha" in data:
        layers.append(Layer("Particle share α", data["alpha"], alpha_look(data["alpha"])))
    return [layer for layer in layers if varies(layer.values)] or layers[:1]


def _sites(states: States, time: float | None = None) -> Floats:
    """Return the observation sites (count, dimensions), in the grid's own unit of length."""
    table = states.observed if time is None else states.observed[states.observed["time"] == time]
    if "x" in table:
        return np.unique(table[list("xyz"[: len(states.dimensions)])].to_numpy(), axis=0)
    shape = [states.data.sizes[name] for name in states.dimensions]
    indices = np.unravel_index(table["entry"].unique().astype(int), shape)
    return states.config["model"]["spacing"] * np.column_stack(indices)


def plot_space_time(states: States) -> Figure:
    states, remark = states.recent()
    layers, times = _layers(states), states.time.when(states.data["time"])
    places = states.config["model"]["spacing"] * np.arange(states.points)
    has_grid, sites = states.config["model"]["grid"] is not None, _sites(states)[:, 0]
    if times.size == 1:  # a lone cycle has no neighbours to give it a width
        step = states.config["model"]["dt"]
        times = states.time.when(states.data["time"].item() + np.array([-step, step]) / 4)
        layers = [layer._replace(values=layer.values.repeat(2, axis=0)) for layer in layers]
    with figure(9, 1.55 * len(layers) + 0.9) as canvas:
        panels = canvas.subplots(len(layers), sharex=True, sharey=True, squeeze=False)[:, 0]
        for axes, (title, values, look) in zip(panels, layers, strict=True):
            axes.grid(False)
            mesh = axes.pcolormesh(times, places, values.T, rasterized=True, **look)
            canvas.colorbar(mesh, label=title, aspect=10, pad=0.02)
            axes.set_ylabel("Position" if has_grid else "Entry")
            if 0 < sites.size < min(states.points, 50):
                beside: Any = {"transform": axes.get_yaxis_transform(), "clip_on": False}
                edge = np.full(sites.size, 1.008)
                axes.plot(edge, sites, "k<", ms=2.5, label="observation sites", **beside)
        states.time.label(panels[-1])
        add_title(canvas, states.title(), states.caption, remark)
        add_legend(canvas)
    return canvas


def _map_figure(states: States) -> tuple[Figure, Callable[[int], None]]:
    """Return the figure, and a function that shows a cycle in it. Further axes are cut midway."""
    across, up, *further = states.dimensions
    cut = {name: states.data.sizes[name] // 2 for name in further}
    place = ", ".join(
        f"{name} = {states.data[name][index].item():g}" for name, index in cut.items()
    )
    layers = _layers(States(states.config, states.data.isel(cut), states.observed))
    x, y, times = (states.data[name].to_numpy() for name in (across, up, "time"))
    aspect = float(np.clip(y.size / x.size, 0.3, 2))
    columns = len(layers) if aspect > 0.7 else min(len(layers), 2)
    rows = math.ceil(len(layers) / columns)
    panel_width = min(12 / columns, 4.5 / max(aspect, 1))
    panel_height = (panel_width - 0.2) * aspect + 1.35
    site_count = len(_sites(states, times[-1]))

    def title(index: int) -> str:
        return states.title(f"at {states.time.moment(times[index])}")

    with figure(max(panel_width * columns + 0.3, 6), rows * panel_height + 0.3) as canvas:
        meshes, dots = [], []
        for number, (name, values, look) in enumerate(layers):
            axes = canvas.add_subplot(rows, columns, number + 1)
            axes.grid(False)
            meshes.append(axes.pcolormesh(x, y, values[-1].T, rasterized=True, **look))
            canvas.colorbar(meshes[-1], location="bottom", aspect=14, shrink=0.9, pad=0.03)
            axes.set(title=name, xlabel=across, ylabel="" if number % columns else up)
            axes.tick_params(labelleft=number % columns == 0)
            if name not in ("Truth", "Analysis mean") and 0 < site_count < states.points:
                size = min(3.5, 40 / site_count**0.5)
                dots += axes.plot([], [], scalex=False, scaley=False, ms=size, **SITE_STYLE)
        add_title(canvas, title(-1), states.caption, f"A cut at {place}." if place else "")
        add_legend(canvas)

    def show_cycle(index: int) -> None:
        for mesh, layer in zip(meshes, layers, strict=True):
            mesh.set_array(layer.values[index].T)
        for line in dots:
            line.set_data(*_sites(states, times[index]).T[:2])
        canvas.texts[0].set_text(title(index))

    return canvas, show_cycle


def plot_maps(states: States) -> Figure:
    """Draw the maps of the last cycle."""
    canvas, show_cycle = _map_figure(states.last(1))
    show_cycle(0)
    return canvas


def write_animation(states: States, path: Path) -> None:
    """Write the last cycles as a GIF, on colour scales that stay the same."""
    from PIL import Image

    states = states.last(_MOST_FRAMES)
    canvas, show_cycle = _map_figure(states)
    frames = []
    canvas.set_dpi(80)
    screen = FigureCanvasAgg(canvas)
    with styled():
        for index in range(states.data.sizes["time"]):
            show_cycle(index)
            screen.draw()
            canvas.set_layout_engine("none")
            frames.append(Image.fromarray(np.asarray(screen.buffer_rgba())).convert("RGB"))
    # One palette, or the colours would flicker. This method keeps the colour bars' rare ones.
    palette = frames[-1].quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=2)
    frames = [frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames]
    with atomic_path(path) as temporary:
        timing = {"duration": _FRAME_MILLISECONDS, "loop": 0}
        frames[0].save(temporary, "GIF", save_all=True, append_images=frames[1:], **timing)

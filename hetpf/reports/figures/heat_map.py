"""A sweep over two keys as a heat map."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hetpf.reports.figures.axes import name_ticks, score_scale
from hetpf.reports.figures.style import add_title, figure
from hetpf.reports.names import axis_label, value_name
from hetpf.reports.ranking.groups import in_order
from hetpf.reports.ranking.scores import sign_of
from hetpf.reports.ranking.summary import Summary
from hetpf.reports.tables.formats import wrapped
from hetpf.settings.schema import RULE_KEYS

_MOST_LABELLED_CELLS, _MOST_NAMED_ROWS = 150, 25


def suits_heat_map(summary: Summary) -> bool:
    """Whether two keys span a plane of scores. α and θ do not, as they exclude each other."""
    has_two_keys = len(summary.varying) == 2 and not set(summary.varying) <= set(RULE_KEYS)
    return has_two_keys and bool(np.isfinite(summary.points["score"]).any())


def plot_heat_map(summary: Summary) -> Figure:
    points = summary.points
    across, down = sorted(summary.varying, key=lambda key: -points[key].nunique())
    columns, column_numbers = _side(points, across)
    rows, row_numbers = _side(points, down)
    cells = np.full((len(rows), len(columns)), np.nan)
    cells[row_numbers, column_numbers] = points["score"]
    scale, known = score_scale(points, ["model"], summary.score), cells[np.isfinite(cells)]
    low, top = np.clip(scale.limits, known.min(), known.max())
    names = [wrapped(name, 30) for name in rows]
    cells_width = min(max(0.7 * len(columns), 3), 14)
    width = cells_width + 2 + 0.08 * min(max(map(len, rows)), 30)
    row_height = 0.25 + 0.2 * max(name.count("\n") + 1 for name in names)
    with figure(width, min(1.8 + row_height * len(rows), 12)) as canvas:
        axes = canvas.add_subplot()
        image = axes.imshow(cells, "cividis", aspect="auto", origin="lower", vmin=low, vmax=top)
        extend = "neither"
        if scale.is_beyond(points["score"]).any():
            extend = "max" if sign_of(summary.score) > 0 else "min"
        canvas.colorbar(image, label=summary.label, extend=extend)
        axes.grid(False)
        name_ticks(axes, columns, 11 * cells_width)
        step = len(rows) // _MOST_NAMED_ROWS + 1
        axes.set_yticks(range(0, len(rows), step), names[::step])
        axes.set(xlabel=axis_label(across), ylabel=axis_label(down))
        add_title(canvas, summary.title(), summary.caption)
        if cells.size <= _MOST_LABELLED_CELLS:
            placed = points.assign(row=row_numbers, column=column_numbers)
            _label_cells(axes, placed, (low + top) / 2, summary.score)
    return canvas


def _side(points: pd.DataFrame, key: str) -> tuple[list[str], list[int]]:
    """Return the names along one side of the map, and each point's index among them."""
    names = [value_name(key, value) for value in in_order(points[key])]
    return names, [names.index(value_name(key, value)) for value in points[key]]


def _label_cells(axes: Axes, points: pd.DataFrame, dark_below: float, score: str) -> None:
    # Log-densities are large, and it is their differences that count.
    form = "#.3g" if sign_of(score) > 0 else ".1f"
    for point in points.to_dict("records"):
        text = format(point["score"], form)
        if np.isnan(point["score"]):
            text = "diverged" if point["diverged"] else "failed"
        axes.text(
            point["column"],
            point["row"],
            text,
            ha="center",
            va="center",
            size=8,
            color="white" if point["score"] <= dark_below else "black",
            weight="bold" if point["best"] else "normal",
        )

"""A sweep over two keys as a heat map."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from hetpf.reports.figures.curves import name_ticks, ordered, upper_limit
from hetpf.reports.figures.style import add_title, figure
from hetpf.reports.names import axis_label, value_name
from hetpf.reports.ranking.summary import Summary
from hetpf.reports.tables.formats import wrapped
from hetpf.settings.schema import RULE_KEYS

_MOST_MAP_LABELS = 150


def plot_map(summary: Summary, stem: Path) -> Figure | None:
    """None unless exactly two settings vary."""
    points = summary.points
    if len(summary.varying) != 2 or set(summary.varying) <= set(RULE_KEYS):
        return None
    if points["score"].isna().all():
        return None
    across, down = sorted(summary.varying, key=lambda key: -points[key].nunique())
    columns, rows = (
        [value_name(key, value) for value in ordered(points[key])] for key in (across, down)
    )
    cells = np.full((len(rows), len(columns)), np.nan)
    troubles, winners = {}, []
    for _, point in points.iterrows():
        cell = (
            rows.index(value_name(down, point[down])),
            columns.index(value_name(across, point[across])),
        )
        cells[cell], troubles[cell] = point["score"], "diverged" if point["diverged"] else "failed"
        winners += [cell] * bool(point["best"])
    low = np.nanmin(cells)
    top = min(upper_limit(points, ["model"]), np.nanmax(cells))
    names = [wrapped(name, 30) for name in rows]
    cells_width = min(max(0.7 * len(columns), 3), 14)
    width = cells_width + 2 + 0.08 * min(max(map(len, rows)), 30)
    row_height = 0.25 + 0.2 * max(name.count("\n") + 1 for name in names)
    with figure(stem, width, min(1.8 + row_height * len(rows), 12)) as canvas:
        axes = canvas.add_subplot()
        image = axes.imshow(cells, "cividis", aspect="auto", origin="lower", vmin=low, vmax=top)
        extend = "max" if np.nanmax(cells) > top else "neither"
        canvas.colorbar(image, label=summary.label, extend=extend)
        axes.grid(False)
        name_ticks(axes, columns, 11 * cells_width)
        step = len(rows) // 25 + 1
        axes.set_yticks(range(0, len(rows), step), names[::step])
        axes.set(xlabel=axis_label(across), ylabel=axis_label(down))
        add_title(canvas, summary.caption)
        for (row, column), value in np.ndenumerate(cells) if cells.size <= _MOST_MAP_LABELS else ():
            colour = "white" if value <= (low + top) / 2 else "black"
            text = troubles.get((row, column), "") if np.isnan(value) else f"{value:#.3g}"
            weight = "bold" if (row, column) in winners else "normal"
            axes.text(column, row, text, ha="center", va="center", c=colour, size=8, weight=weight)
    return canvas
